"""What would it be worth to know the future?"""
