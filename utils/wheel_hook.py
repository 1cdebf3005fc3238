"""Put the recipe and the demo in the wheel, under syscomb/share.

An editable install gets no copy: it uses the checkout's own scripts.
"""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SHARED = ("run.sh", "path.sh", "cmd.sh", "conf", "local", "steps", "utils", "egs/demo")
LEFT_OUT = ("__pycache__", "wheel_hook", "demo/make", "demo/exp/syscomb")


class RecipeHook(BuildHookInterface):
    def initialize(self, version, build_data):
        if version == "editable":
            return
        root = Path(self.root)
        for top in SHARED:
            for path in (root / top, *(root / top).rglob("*")):
                name = path.relative_to(root).as_posix()
                unwanted = any(part in name for part in LEFT_OUT)
                if path.is_file() and not unwanted:
                    build_data["force_include"][str(path)] = f"syscomb/share/{name}"
