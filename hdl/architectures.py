"""The choice between the programmable cores and the unrolled decoder, for all that takes either."""

from amaranth.lib import wiring

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.sizing import configure
from polarharq.hdl.cores import CORES
from polarharq.hdl.unrolled.decoder import UnrolledDecoder
from polarharq.hdl.unrolled.plan import Plan
from polarharq.model.spec import Spec


def config_of(spec: Spec, top: str) -> Config | Plan:
    """Return the sizes of the core `top`, or refuse a spec that it cannot run."""
    return Plan(spec) if spec.core.unrolled and top in spec.tops else configure(spec, top)


def make_core(config: Config | Plan) -> wiring.Component:
    return UnrolledDecoder(config.spec) if isinstance(config, Plan) else CORES[config.top](config.spec)
