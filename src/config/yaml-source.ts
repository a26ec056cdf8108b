import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import { fault, type Finding, type KeyPath } from './finding.js';

/** In indentation, or after a dash or a key. It comes with text copied from a web page, and cannot be seen. */
const FALSE_SPACE = /^[ -]*(?:[\w.][\w.-]*:)?[\u00a0\u2000-\u200a\u202f\u3000]/;

function falseSpaces(text: string): Finding[] {
  const cause = 'this line has a no-break or wide space, which YAML takes for a letter; type a plain one';
  return text
    .split('\n')
    .flatMap((line, index) => (FALSE_SPACE.test(line) ? { ...fault([], cause), line: index + 1 } : []));
}

/** A YAML text, its data, and the line of each key. */
export class YamlSource {
  readonly data: unknown;
  readonly findings: Finding[];
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(private readonly text: string) {
    this.document = parseDocument(text, { lineCounter: this.lines, merge: true, prettyErrors: false });
    // Later errors are mostly echoes of the first.
    this.findings = this.document.errors.slice(0, 1).map(({ code, message, pos }) => ({
      ...fault(
        [],
        code === 'MULTIPLE_DOCS' ? 'the file holds more than one YAML document' : `not valid YAML: ${message}`,
      ),
      line: this.lines.linePos(pos[0] + Math.max(text.slice(pos[0]).search(/\S/), 0)).line,
    }));
    // 000, 08 and +1555 are numbers to dial, not to count with.
    visit(this.document, {
      Scalar(_, node) {
        if (typeof node.value === 'number') node.value = node.source;
      },
    });
    try {
      this.data = this.findings.length > 0 ? undefined : this.document.toJS();
    } catch (error) {
      this.findings.push(fault([], `not valid YAML: ${(error as Error).message}`));
    }
  }

  /** The likely cause of faults that were found. In a valid file such a space is part of some text. */
  get hints(): Finding[] {
    return falseSpaces(this.text);
  }

  /** Gives a finding its line. Parts of the path that the file left out, by a short form, are left out of its key. */
  locate(finding: Finding): Finding {
    let node: unknown = this.document.contents;
    let offset = isNode(node) ? node.range?.[0] : 0;
    const path: KeyPath[number][] = [];
    for (const part of finding.path) {
      if (isAlias(node)) node = node.resolve(this.document);
      if (isMap(node) && typeof part === 'string') {
        const pair = node.items.find(({ key }) => isScalar(key) && String(key.value) === part);
        offset = isNode(pair?.key) ? pair.key.range?.[0] : offset;
        node = pair?.value;
      } else if (isSeq(node) && typeof part === 'number') {
        node = node.items[part];
        offset = isNode(node) ? node.range?.[0] : offset;
      } else if (isNode(node) && !(isScalar(node) && node.value === null)) continue;
      path.push(part);
    }
    return { ...finding, path, given: node !== undefined, line: finding.line ?? this.lines.linePos(offset ?? 0).line };
  }
}
