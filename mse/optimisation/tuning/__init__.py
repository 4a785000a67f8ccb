"""Which setting of a rule is best?"""
