"""Run the chapters side by side into MyST-NB's cache, from which the build then reads them.

That cache knows a chapter by its code cells alone. So each state of the package and of the
installed libraries gets a cache of its own. A chapter that fails is never stored.

With BOOK_STORED set, only the chapters with sliders run, and the others show their stored outputs.
"""

import hashlib
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from importlib.metadata import distributions
from pathlib import Path

import joblib
import nbformat
from figures import SHARP, shrink_figures
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn, JupyterCacheAbstract
from jupyter_cache.executors.utils import ExecutionResult, single_nb_execution
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.util.logging import getLogger

PAGES = {".ipynb", ".md", ".bib", ".css", ".js", ".svg"}  # no chapter's code reads these
KERNEL = ["--ext=_ext.frames", SHARP]  # a kernel finds the extension from the chapters' folder
STORED = bool(os.environ.get("BOOK_STORED"))


def fingerprint(root: Path) -> str:
    """Digest all that a chapter's outputs depend on, apart from its own code."""
    versions = sorted(f"{found.name}=={found.version}" for found in distributions())
    digest = hashlib.sha256(repr([sys.version, versions, shutil.which("ipopt"), STORED]).encode())
    for path in sorted(
        [*root.glob("kedmd_lit/**/*"), *root.glob("book/**/*"), *root.glob("*.lock")]
    ):
        name = path.relative_to(root)
        derived = any(part.startswith((".", "__pycache__")) for part in name.parts)
        if path.is_file() and not derived and path.suffix not in PAGES:
            digest.update(repr((name.as_posix(), path.read_bytes())).encode())
    return digest.hexdigest()[:16]


def choose_cache(app: Sphinx, config: Config) -> None:
    current = Path(app.outdir).parent / ".jupyter_cache" / fingerprint(Path(app.srcdir))
    for outdated in set(current.parent.glob("*/")) - {current}:
        shutil.rmtree(outdated)
    config.nb_execution_cache_path = str(current)


def is_stored(cache: JupyterCacheAbstract, path: Path) -> bool:
    try:
        cache.match_cache_notebook(nbformat.read(path, 4))
    except KeyError:
        return False
    return True


def run_chapters(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    settings = env.mystnb_config
    if settings.execution_mode != "cache":
        return
    cache = get_cache(settings.execution_cache_path)
    paths = [Path(env.doc2path(name)) for name in names]
    due = [path for path in paths if path.suffix == ".ipynb" and not is_stored(cache, path)]

    def run(path: Path) -> ExecutionResult:
        notebook = nbformat.read(path, 4)
        if STORED and not any("plots.sliders" in cell.source for cell in notebook.cells):
            return ExecutionResult(notebook, str(path.parent), 0.0, None, None)
        limits = {"timeout": settings.execution_timeout, "allow_errors": False}
        result = single_nb_execution(
            notebook, str(path.parent), meta_override=False, extra_arguments=KERNEL, **limits
        )
        shrink_figures(result.nb)
        return result

    os.environ.setdefault("OMP_NUM_THREADS", "1")  # each kernel gets one core
    failures = []
    pool = ThreadPoolExecutor(joblib.cpu_count())
    try:
        running = {pool.submit(run, path): path for path in due}
        for future in as_completed(running):
            path, result = running[future], future.result()
            getLogger(__name__).info(f"ran {path.name} in {result.time:.0f} s")
            if result.err:
                failures.append(f"{path.name} failed: {result.err}")
            else:
                bundle = CacheBundleIn(result.nb, str(path))
                cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
    finally:
        pool.shutdown(cancel_futures=True)
    if failures:
        raise SphinxError("\n".join(failures))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", choose_cache)
    app.connect("env-before-read-docs", run_chapters)
    return {"parallel_read_safe": True}
