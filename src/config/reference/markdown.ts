import { RELOADABLE } from '../reloadable.js';
import { allKeys, type Key, type Shape } from './keys.js';

const HEAD = `# Configuration reference

Made from the schema that checks the file: change \`src/config\`, then run \`npm run reference\`. How the file is written is
in [Configuration](configuration.md). A key marked ↻ can be changed by a [reload](configuration.md#reload).`;

const code = (value: unknown): string => `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;

function describe(shape: Shape): string {
  if (shape.kind === 'list') return `list: ${describe(shape.item)}`;
  if (shape.kind === 'map') return `by name: ${describe(shape.item)}`;
  if (shape.kind === 'section') return shape.shortFor ? `keys, or just ${code(shape.shortFor)}` : 'keys';
  const { words, range, expected = '' } = shape.form;
  return words?.map(code).join(', ') ?? range?.join(' to ') ?? expected.replace(/,? such as .*/, '');
}

function describeDefault({ required, fallback, shape }: Key): string {
  if (required) return 'required';
  return shape.kind === 'section' || shape.kind === 'map'
    ? ''
    : [fallback ?? []]
        .flat()
        .filter((one) => one !== '')
        .map(code)
        .join(', ');
}

export function referenceMarkdown(): string {
  const lines = allKeys().map((key) => {
    const [section = '', name = ''] = key.path.split(/[.[]/);
    if (key.path === section)
      return `\n## ${section}\n\n${key.meaning ?? ''}\n\n| Key | Value | Default | Meaning |\n|---|---|---|---|`;
    const mark = RELOADABLE[section]?.includes(name) ? ' ↻' : '';
    return `| ${code(key.path.slice(section.length + 1))}${mark} | ${describe(key.shape)} | ${describeDefault(key)} | ${key.meaning ?? ''} |`;
  });
  return [HEAD, ...lines, ''].join('\n');
}
