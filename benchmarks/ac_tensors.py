"""TensorConvolutionPlus on a pandapower file, at a step in MW and Mvar. Prints CPU seconds and the area.

Run it with a Python that has that package. It is timed without the plot that it ends with.
"""

import json
import sys
import time
from importlib import import_module
from typing import Any

import numpy as np
import pandapower


def main() -> None:
    estimator, net, step = (
        import_module("TensorConvolutionPlus.FA_Estimator"),
        pandapower.from_json(sys.argv[1]),
        float(sys.argv[2]),
    )
    import_module("pandapower.toolbox").create_continuous_bus_index(net)
    import_module("pandapower.toolbox").create_continuous_elements_index(net)
    pandapower.runpp(net)

    def report(reached: Any, _: str) -> None:
        print(json.dumps([time.process_time() - started, np.count_nonzero(reached.to_numpy()) * step**2]))
        sys.exit()

    vars(estimator)["write_conv_result"], started = report, time.process_time()
    units = np.flatnonzero(net.sgen.controllable).tolist()
    estimator.tc_plus(net, dp=step, dq=step, max_volt_pu=1.1, min_volt_pu=0.9, fsp_dg_indices=units)


if __name__ == "__main__":
    main()
