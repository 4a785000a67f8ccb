"""The best rule: a curve from a signal to a TAC or an effort, found in the closed loop."""
