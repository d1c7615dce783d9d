"""The time of the exact posterior on nine items, with one, two and three hyperparameters."""

from common import heading, row, timed

from exactcheck.models import Model
from exactcheck.oracle import exact_posterior

Y = (0.35, -1.35, 2.25, -0.2, 3.1, -1.9, 0.8, 1.7, -0.95)
SETTINGS = ("beta~gamma(2,3)", "mu~normal(0,2)", "tau~gamma(2,4)")

if __name__ == "__main__":
    heading("hyperparameters", "nodes", "seconds")
    for count in (1, 2, 3):
        model = Model(
            Y, "dp", f"normal-gamma:alpha=2,{','.join(SETTINGS[:count])}{',tau=1' * (count < 3)}"
        )
        seconds, posterior = timed(lambda bound=model: exact_posterior(bound), 2)
        row(count, f"{posterior.to_dict()['nodes']:,}", f"{seconds:.2g}")
