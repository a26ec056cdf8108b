import { Explainer } from '../explain/explainer.js';
import { readInput } from '../explain/input-file.js';
import { QuestionError } from '../explain/question-error.js';
import { parseCoordinates, type Question } from '../explain/question.js';
import { describeExplanation, printable } from '../explain/terminal-text.js';
import { FileError } from '../tables/text-file.js';
import { loadOrFail } from './load.js';
import { StartupError } from '../config/startup-error.js';

export interface ExplainOptions extends Pick<Question, 'number' | 'cell' | 'registration' | 'identity' | 'packet'> {
  readonly config: string;
  readonly json?: boolean;
  readonly coordinates?: string;
}

export async function explain(file: string | undefined, options: ExplainOptions): Promise<number> {
  const { number, cell, coordinates, registration, identity, packet } = options;
  if ((file ?? number ?? cell ?? coordinates) === undefined) {
    throw new StartupError('give a file with a SIP request or a capture, or one of --number, --cell and --coordinates');
  }
  if (packet !== undefined && file === undefined) throw new StartupError('--packet needs a capture');
  const { config, locate } = loadOrFail(options.config);
  try {
    const position = coordinates === undefined ? {} : parseCoordinates(coordinates);
    const request = file === undefined ? undefined : await readInput(file);
    const question = { request, packet, number, cell, registration, identity, ...position };
    const explanation = new Explainer(config, { file: options.config, locate }).explain(question);
    console.log(options.json ? JSON.stringify(explanation) : describeExplanation(explanation));
    return 0;
  } catch (error) {
    if (!(error instanceof QuestionError || error instanceof FileError)) throw error;
    throw new StartupError(printable(file === undefined ? error.message : `${file}: ${error.message}`));
  }
}
