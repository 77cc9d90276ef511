"""``make kernels``."""

from pathlib import Path

from formulas.generate import generate

if __name__ == "__main__":
    for path, text in generate().items():
        (Path(__file__).parent.parent / path).write_text(text, encoding="utf-8")
        print(f"wrote {path}")
