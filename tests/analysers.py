"""Every analyser that the simulators offer, and benches around them."""

from support import drivers_of, rig

from rflab.drivers.interfaces import NetworkAnalyser

#: A driver's name, and after a slash its simulator's other firmware.
ANALYSERS = [*drivers_of(NetworkAnalyser), "nanovna/ttrftech"]
#: These differ from one of the above in so little that the slow tests of faults leave them out.
_SIBLINGS = ["nanovna/dislord-1.0", "nanovna/f-v2", "nanovna-v2/20200619", "nanovna-v2/litevna"]
_USED = "+used"
#: Each of them as it is switched on, and again as another program left it.
FRESH_AND_USED = [model + state for model in ANALYSERS + _SIBLINGS for state in ("", _USED)]

#: A receiver that gives the device's own S-parameters, so that any difference is the protocol's.
FLAWLESS = {"noise_floor": -300} | dict.fromkeys(
    ["trace_noise", "cable_loss", "cable_delay", "linearity", "phase_linearity", "drift", "phase_drift", "mismatch"], 0
)


def bench_keys(model, truth=None):
    """The analyser's keys in a bench file, and the [simulation] that goes with them."""
    driver, _, firmware = model.removesuffix(_USED).partition("/")
    truth = (truth or {}) | ({"firmware": firmware} if firmware else {})
    return {"driver": driver}, {"instruments": {"analyser": truth}, "left_over": model.endswith(_USED)}


def analyser_rig(model, truth=None, options=None, faults=(), **others):
    keys, simulation = bench_keys(model, truth)
    return rig(analyser=keys | (options or {}), simulation=simulation | {"faults": list(faults)}, **others)
