"""How each kind of model is trained."""

from dataclasses import dataclass, replace

from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class Recipe(Settings):
    epochs: int = setting(40, "Passes over the training readings.", low=1, high=100_000)
    batch_size: int = setting(256, "Readings in a step.", low=1, high=8192)
    candidates: int = setting(
        48, "How many candidates a reading is scored on: the truth, and wrong ones (rivals).", low=4, high=1000
    )
    learning_rate: float = setting(0.01, "The optimiser's (AdamW's) rate, at its highest.", low=1e-8, high=1e6)
    weight_decay: float = setting(0.0, "The optimiser's weight decay.", low=0, high=1)
    gradient_limit: float = setting(1.0, "A step's gradient is cut to this norm; 0 for no limit.", low=0, high=1e6)
    schedule: str = setting("cosine", "Warm up and anneal the rate, or hold it.", choices=("cosine", "constant"))
    level_jitter_db: float = setting(
        0.0, "Noise added to each level, as no receiver measures it exactly.", "dB", low=0, high=20
    )
    rivals: str = setting(
        "uniform", "Draw the wrong candidates anywhere, or near the reading's ray.", choices=("uniform", "guided")
    )


# A Gaussian's rare, huge losses are what keeps it wide enough, so their gradients must not be cut.
_GAUSSIAN = Recipe(epochs=30, batch_size=512, candidates=256, learning_rate=0.005, gradient_limit=0)
_TUNED = {
    "default": Recipe(epochs=20, batch_size=128, candidates=32, rivals="guided", level_jitter_db=0.12),
    "empirical": Recipe(epochs=20, batch_size=128, candidates=32, rivals="guided", level_jitter_db=0.12),
    "paper": Recipe(epochs=100, batch_size=128, candidates=64, learning_rate=0.05),
    "multipath": Recipe(epochs=10, batch_size=128, candidates=48, learning_rate=0.008),
    "site": Recipe(epochs=8, batch_size=128, candidates=48, learning_rate=0.006, weight_decay=0.02),
    "mapped": Recipe(epochs=5, batch_size=192, candidates=24, learning_rate=0.004, weight_decay=0.01, rivals="guided"),
    "gauss-cart": _GAUSSIAN,
    "gauss-polar": _GAUSSIAN,
}
FINE_TUNING_SHARE = 0.15  # of the learning rate, for a model that starts from trained weights
RECIPES = ("tuned", "paper")


def recipe_for(kind: str, name: str = "tuned") -> Recipe:
    if name == "tuned":
        return _TUNED.get(kind, Recipe())
    # The paper gives the epochs, AdamW and the rates. The batch size and K are ours; the decay is AdamW's default.
    published = Recipe(epochs=2000, batch_size=512, candidates=256, weight_decay=0.01, schedule="constant")
    return replace(published, gradient_limit=0, learning_rate=0.002 if kind.startswith("gauss") else 0.01)
