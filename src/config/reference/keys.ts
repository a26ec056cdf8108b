import { z } from 'zod';
import { schema } from '../schema.js';
import { type Form, forms } from '../values.js';

/** What may be written in one place of the file, as read from the schema that checks it. */
export type Shape =
  | { readonly kind: 'value'; readonly form: Form }
  | { readonly kind: 'list'; readonly item: Shape }
  | { readonly kind: 'map'; readonly item: Shape }
  | { readonly kind: 'section'; readonly keys: readonly Key[]; readonly shortFor?: string | undefined };

export interface Key {
  readonly name: string;
  /** Such as `lrf.psaps.NAME.uris` or `lrf.rules[].psap`. */
  readonly path: string;
  /** From `describe`, which must come last in the key's schema. In Markdown, with links relative to `docs/`. */
  readonly meaning: string | undefined;
  readonly shape: Shape;
  readonly required: boolean;
  readonly fallback: unknown;
}

function shapeOf(type: z.core.$ZodType, path: string): Shape {
  if (type instanceof z.ZodOptional || type instanceof z.ZodNullable) return shapeOf(type.def.innerType, path);
  if (type instanceof z.ZodDefault || type instanceof z.ZodPrefault) return shapeOf(type.def.innerType, path);
  if (type instanceof z.ZodArray) return { kind: 'list', item: shapeOf(type.element, `${path}[]`) };
  if (type instanceof z.ZodRecord) return { kind: 'map', item: shapeOf(type.valueType, `${path}.NAME`) };
  if (type instanceof z.ZodObject) {
    const entries = Object.entries(type.shape as Record<string, z.ZodType>);
    return { kind: 'section', keys: entries.map(([name, one]) => keyOf(name, path ? `${path}.${name}` : name, one)) };
  }
  if (type instanceof z.ZodString) {
    const expected = type.maxLength === null ? 'text' : `text of up to ${type.maxLength} characters`;
    return { kind: 'value', form: forms.get(type) ?? { expected } };
  }
  if (!(type instanceof z.ZodPipe)) throw new Error(`${path} is of a kind that cannot be described`);
  if (!(type.in instanceof z.ZodTransform)) return shapeOf(type.in, path);
  const form = forms.get(type.in.def.transform);
  if (form?.expected) return { kind: 'value', form };
  const shape = shapeOf(type.out, path);
  return form && shape.kind === 'section' ? { ...shape, shortFor: form.shortFor } : shape;
}

function keyOf(name: string, path: string, type: z.ZodType): Key {
  const fallback = type instanceof z.ZodDefault || type instanceof z.ZodPrefault ? type.def.defaultValue : undefined;
  const required = !type.safeParse(undefined).success;
  return { name, path, meaning: type.description, shape: shapeOf(type, path), required, fallback };
}

export const wholeFile = (): Shape => shapeOf(schema, '');

/** Each followed by those beneath it. */
export function allKeys(shape = wholeFile()): Key[] {
  if (shape.kind === 'section') return shape.keys.flatMap((key) => [key, ...allKeys(key.shape)]);
  return shape.kind === 'value' ? [] : allKeys(shape.item);
}
