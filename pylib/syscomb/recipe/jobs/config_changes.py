"""How a config differs from the one that its experiment last ran with."""

from syscomb.io.files import StrPath
from syscomb.recipe.check.settle import settle
from syscomb.recipe.config.model import Config, load_config
from syscomb.recipe.config.shell import shell_config
from syscomb.recipe.jobs.journal import parse_settings
from syscomb.recipe.layout import Layout


def pending_changes(path: StrPath, layout: Layout) -> tuple[list[str], dict[str, str]]:
    """Return the config's changed keys, and the new text of what they change in config.sh."""
    if not layout.resolved_config.is_file():
        return [], {}
    now = settle(load_config(path), [])
    before = settle(load_config(layout.resolved_config, {"dir": now.dir}), [])
    keys = [key for key, value in now.resolved.items() if value != before.resolved[key]]
    old, new = _settings(before), _settings(now)
    return keys, {name: text for name, text in new.items() if text != old.get(name)}


def _settings(config: Config) -> dict[str, str]:
    return parse_settings(shell_config(config, {}, []))
