"""gridhull's own formulation as an LP for a peer: no angles or flows, and only rows that can bind."""

import numpy as np
from scipy import sparse

from benchmarks.plain_lp import PlainLp
from gridhull.cases import Json
from gridhull.lp.lazy import VIOLATION, reach
from gridhull.lp.program import COST, Expression
from gridhull.models.kinds import parse_model


def reduced_lp(case: Json) -> PlainLp:
    model = parse_model(case)
    program, names = model.program(), model.default_coordinates()
    assert program.cost is not None and program.cost_cap is not None
    total = Expression.of(program.add_variables(-np.inf, program.cost_cap)[0])
    program.constrain(Expression.total([program.cost, total.times(-1.0)]), -np.inf, 0.0)
    bounds = program.bounds()
    for family in program.lazy:
        built = sparse.csr_array(family.build(np.arange(len(family.lower))))
        least, most = reach(built.toarray(), *bounds[:, family.columns])
        binding = np.flatnonzero((least < family.lower - VIOLATION) | (most > family.upper + VIOLATION))
        rows = built[binding].tocoo()
        kept = np.abs(rows.data) > 1e-12
        entries = rows.row[kept], family.columns[rows.col[kept]], rows.data[kept]
        program.add_rows(*entries, family.lower[binding], family.upper[binding])
    terms = [total if name == COST else program.coordinates[name].expression for name in names]
    projection = sparse.csr_array(np.array([term.dense(program.size) for term in terms]))
    return PlainLp(program.matrix(), *program.row_bounds(), *bounds, names, projection, program.cost_cap)
