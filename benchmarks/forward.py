"""One Kumamoto model, against the dense matrix-vector product of the authors' program.

A model's time runs from its parameter vector to its misfit: spline, rupture front, spectra,
products and whitening. Both sides use one thread.
"""

import numpy as np
from common import benchmark_parser, median_seconds, rupture_example, show
from threadpoolctl import threadpool_limits

from srcxr.inversion.rupture.fields import FieldMap
from srcxr.inversion.rupture.invert import rupture_kernel
from srcxr.inversion.rupture.kinematics import SLIP

DENSE_SHAPE = (8787, 23868)


def measure(folder, batch):
    job, groups = rupture_example("kumamoto2016", folder)
    field_map, rng = FieldMap(job.prior), np.random.default_rng(0)
    likelihood = rupture_kernel(groups, job.fault, field_map).likelihood
    batches = np.array([[job.prior.draw(rng) for _ in range(batch)] for _ in range(8)])

    def evaluate(*, gradient):
        for value in batches:
            fields, tape = field_map.kinematics(value)
            fields[:, SLIP] = np.maximum(field_map.unclipped(value), 0.0)
            residuals = likelihood.residuals(fields)
            likelihood.misfits(residuals)
            if gradient:
                d_fields = likelihood.gradient(fields, residuals, np.ones(1))
                field_map.kinematics.adjoint(tape, d_fields)

    models = batches.shape[0] * batch
    model = median_seconds(lambda: evaluate(gradient=False), 30) / models
    with_gradient = median_seconds(lambda: evaluate(gradient=True), 30) / models

    matrix, vector = rng.random(DENSE_SHAPE), rng.random(DENSE_SHAPE[1])
    dense = median_seconds(lambda: matrix @ vector, 7)
    square = rng.random((2048, 2048), np.float32)
    peak = 2 * len(square) ** 3 / median_seconds(lambda: square @ square, 5)
    frequencies, traces = len(likelihood.terms[0].frequency), 3 * groups["data"].sizes["station"]
    operations = 8 * frequencies * traces * 2 * job.prior.n_subfaults
    return {
        "speedup": dense / model,
        "gradient_cost": with_gradient / model,
        "model_ms": 1e3 * model,
        "model_with_gradient_ms": 1e3 * with_gradient,
        "dense_ms": 1e3 * dense,
        "batch": batch,
        "frequencies": frequencies,
        "peak_gflops": peak / 1e9,
        "share_of_peak": operations / model / peak,
    }


if __name__ == "__main__":
    parser = benchmark_parser(__doc__)
    parser.add_argument("--batch", type=int, default=8, help="models evaluated together")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        show(measure(arguments.folder, arguments.batch), arguments)
