"""Searches. They share a goal, trials and a check, and each question has a folder for its variables and its table."""
