from scipy import stats

import sksrfe

solver = sksrfe.Command(
    ["ngspice", "-b", "amp.cir"],
    templates=["amp.cir"],
    read={
        "gain": r"gain = (\S+)",
        "current": r"current = (\S+)",
        "response": ("response.txt", "response"),
    },
)
result = solver(collector=1000, emitter=470, temperature=25, corner="fast")
print(f"simulator: {result['gain']:.4f} dB")

# Run the study.
inputs = {
    "collector": stats.loguniform(300, 3000),
    "emitter": stats.loguniform(100, 1000),
    "temperature": (-40, 125),
    "corner": ["slow", "typical", "fast"],
}
sampler = sksrfe.ActiveSampler(
    oracle=solver,
    distribution=inputs,
    max_evaluations=60,
    batch_size=20,
    n_jobs=2,
    timeout=60,
    journal="amp.sqlite",
    random_state=0,
).fit()

# Check the surrogate.
for name, error in sampler.output_errors_.items():
    print(f"error of {name}: {error:.3%}")
sksrfe.ValidationDisplay.from_estimator(sampler).figure_.savefig("validation.png")

# Ask questions.
point = {"collector": 1000, "emitter": 470, "temperature": 25, "corner": "fast"}
gain, std = sampler.predict(point, return_std=True, output="gain")
print(f"surrogate: {gain[0]:.4f} ± {1.96 * std[0]:.4f} dB")

share = sksrfe.probability(sampler, above=15, output="gain")
print(f"above 15 dB: {share.estimate:.1%} ({share.low:.1%} to {share.high:.1%})")

display = sksrfe.SliceDisplay.from_estimator(sampler, "emitter", at={"corner": "typical"})
display.figure_.savefig("slices.png")

# Write the report.
sksrfe.report(sampler, "amp.html", title="Common-emitter amplifier")
