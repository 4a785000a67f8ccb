"""How much fishing still rebuilds the stock in time?"""
