"""What is stored or replayed, for people and other systems: the report page, CSV and FHIR."""
