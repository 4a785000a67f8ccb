"""An FLStock, the object in which ICES keeps its assessments, as an operating model in the manner of EqSim."""
