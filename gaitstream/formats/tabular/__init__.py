"""Text tables: lines, cells, numbers, headers and time columns."""
