"""Which TAC or effort, laid down in advance, is best?"""
