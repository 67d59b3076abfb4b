"""Print figures beside their targets, and end with status 1 if any missed."""


class Targets:
    def __init__(self):
        self.missed = 0

    def heading(self, title, beside=""):
        print(f"\n{title:74}{beside:>10}  target", flush=True)

    def row(self, what, value, most=None, *, least=None, beside=None):
        missed = (most is not None and not value <= most) or (least and not value >= least)
        target = f"≤ {most:.3g}" if most is not None else f"≥ {least:.3g}" if least else ""
        other = "" if beside is None else f"{beside:.3f}"
        print(
            f"  {what:62}{value:10.3f}{other:>10}  {target}{'  MISSED' * bool(missed)}", flush=True
        )
        self.missed += bool(missed)

    def exit(self):
        raise SystemExit(f"\nTargets missed: {self.missed}." if self.missed else 0)
