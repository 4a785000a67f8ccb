"""From an official stock assessment to an operating model."""
