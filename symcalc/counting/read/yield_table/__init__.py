"""Yield tables as papers print them. reader.py has the steps in their order."""
