import numpy as np

import dantzig_lab as dl
from dantzig_lab.core.generators import generate

data = generate(n=30, p=120, T=4)
answers = [dl.solve(data.X, data.y, 3e-3, model, "highs-simplex") for model in ("ds", "ds1", "ds2")]
for answer in answers:
    print(answer.model, answer.objective, answer.iterations)
    assert np.allclose(answer.beta, answers[0].beta)

from dantzig_lab.core.compiler import compile_model


def nonzeros(model, n, p):
    data = generate(n, p, T=2, generator="spherical")
    return compile_model(dl.build(model, data.X, data.y, 0.1)).program.A.nnz


assert nonzeros("ds1", 10, 30) == 2 * 30**2 + 30
assert nonzeros("ds2", 19, 30) < nonzeros("ds1", 20, 30) < nonzeros("ds2", 20, 30)
