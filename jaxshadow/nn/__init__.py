"""The masked set transformer. It knows no physics."""
