"""Stock Synthesis 3.30 (Methot and Wetzel 2013), from its Report.sso."""
