"""The best powers for a given assignment."""
