"""Regenerate the stubs in proto/, or with --check fail if they are out of date."""

import re
import sys
import tempfile
from pathlib import Path

from grpc_tools import protoc

PROTO = Path(__file__).resolve().parent.parent / "proto"


def generate() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{kind}_out={folder}" for kind in ("python", "pyi", "grpc_python")]
        sources = sorted(path.name for path in PROTO.glob("*.proto"))
        if protoc.main(["protoc", f"-I{PROTO}", *outputs, *sources]):
            sys.exit("protoc failed")
        # The .proto files import one another by bare name, so that they compile anywhere as they
        # stand. The Python modules live in a package.
        return {
            path.name: re.sub(
                r"^import (cqrac_\w+)",
                r"from cqrac.proto import \1",
                path.read_text(encoding="utf-8"),
                flags=re.M,
            )
            for path in Path(folder).iterdir()
            if path.name != "cqrac_types_pb2_grpc.py"
        }


def main() -> None:
    fresh = generate()
    if "--check" not in sys.argv:
        for name, text in fresh.items():
            (PROTO / name).write_text(text, encoding="utf-8", newline="\n")
    elif fresh != {path.name: path.read_text(encoding="utf-8") for path in PROTO.glob("*_pb2*")}:
        sys.exit("The stubs in proto/ are out of date. Run: make stubs")


if __name__ == "__main__":
    main()
