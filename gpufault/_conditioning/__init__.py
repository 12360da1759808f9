"""Missing samples, robust statistics, and the repair of traces. It follows no paper."""
