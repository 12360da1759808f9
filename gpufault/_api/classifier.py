class FaultClassifier: pass
