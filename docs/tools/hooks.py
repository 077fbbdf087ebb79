"""The pages that come from the code, and the README as the site's home page.

MkDocs loads this as a hook. Run as a script, it rewrites the copies in docs/, which are committed
so that they can be read on a git host.
"""

from pathlib import Path

from api_page import api_page
from commands_page import commands_page
from keys_page import keys_page
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent.parent
_NOTICE = "<!-- Made from the code by `python docs/tools/hooks.py`. Do not edit. -->"


def generated_pages() -> dict[str, str]:
    """The text of each, by its name in docs/."""
    pages = {"keys.md": keys_page, "commands.md": commands_page, "api.md": api_page}
    return {name: "\n\n".join([*blocks(), _NOTICE]) + "\n" for name, blocks in pages.items()}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    home = (DOCS.parent / "README.md").read_text("utf-8").replace("](docs/", "](")
    for name, text in ({"index.md": home} | generated_pages()).items():
        if committed := files.get_file_from_path(name):
            files.remove(committed)
        files.append(File.generated(config, name, content=text))
    return files


if __name__ == "__main__":
    for name, text in generated_pages().items():
        (DOCS / name).write_text(text, "utf-8")
