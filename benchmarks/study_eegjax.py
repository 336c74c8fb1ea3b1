"""The motor task from files to scores in eegjax: `python -m benchmarks.study_eegjax FILE...`."""

import json
import sys

import eegjax

if __name__ == "__main__":
    eegjax.use_all_cores()
    trials = eegjax.read(sys.argv[1:], events={"T1": "left", "T2": "right"}, tmin=0.5, tmax=3.5)
    result = eegjax.evaluate("topo-cnn", trials, split="run", baseline=False, progress=False)
    print(json.dumps({"correct": round(result.accuracy * len(trials)), "trials": len(trials)}))
