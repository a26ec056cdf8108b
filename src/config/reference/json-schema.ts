import { FLAG_FORM, type Form } from '../values.js';
import { type Key, type Shape, wholeFile } from './keys.js';

type JsonSchema = Readonly<Record<string, unknown>>;

function valueSchema({ expected, words, range }: Form): JsonSchema {
  if (words) return { enum: words };
  if (range) return { type: 'integer', minimum: range[0], maximum: range[1] };
  // To an editor, an unquoted 112 is a number.
  return expected === FLAG_FORM ? { enum: [true, false, 'yes', 'no', 'on', 'off'] } : { type: ['string', 'number'] };
}

function keySchema({ meaning = '', shape, fallback }: Key): JsonSchema {
  const description = meaning.replace(/\[([^\]]*)\]\([^)]*\)/g, '$1');
  return { description, default: shape.kind === 'section' ? undefined : fallback, ...schemaOf(shape) };
}

function schemaOf(shape: Shape): JsonSchema {
  if (shape.kind === 'value') return valueSchema(shape.form);
  if (shape.kind === 'map') return { type: ['object', 'null'], additionalProperties: schemaOf(shape.item) };
  if (shape.kind === 'list')
    return { anyOf: [{ type: ['array', 'null'], items: schemaOf(shape.item) }, schemaOf(shape.item)] };
  const required = shape.keys.filter((key) => key.required).map(({ name }) => name);
  const mapping = {
    type: required.length > 0 ? 'object' : ['object', 'null'],
    properties: Object.fromEntries(shape.keys.map((key) => [key.name, keySchema(key)])),
    required: required.length > 0 ? required : undefined,
    additionalProperties: false,
  };
  const short = shape.keys.find(({ name }) => name === shape.shortFor);
  return short ? { anyOf: [mapping, schemaOf(short.shape)] } : mapping;
}

/** For completion and a first check in an editor. What a value must look like inside, only `check` can tell. */
export function jsonSchema(): JsonSchema {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'sos-cscf configuration',
    ...schemaOf(wholeFile()),
  };
}
