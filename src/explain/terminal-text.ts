import type { Explanation } from './explainer.js';

const TITLE_WIDTH = 12;

/** Control characters in a request do not reach the terminal. */
export const printable = (text: string): string => text.replace(/\r\n/g, '\n').replace(/[^\P{Cc}\n]/gu, '?');

export function describeExplanation({ steps, outcome, psap, response }: Explanation): string {
  const lines = [...steps, { title: 'Outcome', detail: psap ? `${outcome} to ${psap}` : outcome }].map(
    ({ title, detail }) => title.padEnd(TITLE_WIDTH) + detail.replaceAll('\n', `\n${' '.repeat(TITLE_WIDTH)}`),
  );
  return printable([...lines, ...(response ? ['', response.trimEnd()] : [])].join('\n'));
}
