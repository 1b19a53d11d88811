"""Random diagrams, and a checker for them that shares no code with contin. `campaign.py` is the command."""
