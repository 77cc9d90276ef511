"""Small pyhf workspaces, written briefly."""

import json

MU = ("mu", "normfactor", None)


def sample(name, data, *modifiers):
    listed = [{"name": n, "type": kind, "data": d} for n, kind, d in modifiers]
    return {"name": name, "data": data, "modifiers": listed}


def workspace(samples, observed, settings=(), poi="mu"):
    """One channel, SR."""
    return {
        "version": "1.0.0",
        "channels": [{"name": "SR", "samples": list(samples)}],
        "observations": [{"name": "SR", "data": observed}],
        "measurements": [{"name": "m", "config": {"poi": poi, "parameters": list(settings)}}],
    }


def adding(*arguments):
    """A patch that puts a sample first in the first channel, as published ones do."""
    return [{"op": "add", "path": "/channels/0/samples/0", "value": sample(*arguments)}]


def patch_set(patches, **digests):
    listed = [{"metadata": {"name": name}, "patch": patch} for name, patch in patches.items()]
    return {"metadata": {"digests": digests}, "patches": listed}


def saved(path, content):
    path.write_text(json.dumps(content))
    return path


def messages(result, code):
    return [notice.message for notice in result.warnings if notice.code == code]
