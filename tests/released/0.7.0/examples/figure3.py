"""The paper's Fig. 3: from Zeus21 if it is installed, and otherwise from the bundled snapshot."""

import zeus21_aniso

result = zeus21_aniso.compare_model("paper")
print(f"Source: {result.about['source']}")
print(result.table())
result.plot().savefig("aniso-figure3.pdf")
print("Wrote aniso-figure3.pdf")
