"""Files that have a data file's name, but only point to the data or report a failed download."""

import re

from cransim.model.errors import InputError

_STAND_INS = {
    r"version https?://(git-lfs|hawser)\.github\.com/spec/": (
        "a Git LFS pointer. Fetch the data with git lfs pull in its repository, or with the "
        "download button of the file's page"
    ),
    r"(\S*\.git)?/annex/objects/": (
        "a git-annex pointer. Fetch the data with git annex get, or datalad get, in its repository"
    ),
    r"outs:\s+- (md5|hash|path|size):": (
        "a DVC pointer. Fetch the data with dvc pull in its repository"
    ),
    r"(<\?xml[^>]*>\s*|<!--[^>]*>\s*)*<(!doctype html|html|head|body)\b": (
        "a web page (HTML), such as a preview or a login page. Download the raw file itself"
    ),
    r"(<\?xml[^>]*>\s*)?<Error>": "a server's error message (XML). Download the file again",
}


def refuse_stand_in(start: str) -> None:
    """Say what the file is, if the `start` of its text shows one of these."""
    for pattern, description in _STAND_INS.items():
        if re.match(pattern, start.lstrip(), re.IGNORECASE | re.DOTALL):
            raise InputError(f"this is no data file, but {description}.")
