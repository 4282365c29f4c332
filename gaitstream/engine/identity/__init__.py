"""What a tracked body is, by its history. In doubt, it is a person.

motion.py       a shape that has never moved may be furniture
pets.py         one that trotted in, small and on all fours, is a pet
reflections.py  one that only copies another is a reflection
"""
