import { parseParameterized } from '../sip/message/syntax.js';

export const MEDIA_TYPE = 'application/3gpp-ims+xml';

/** 1 is the published schema (TS 24.229 7.6.2); 2 is that of the Release 8 draft. */
export type SchemaVersion = 1 | 2;

const VERSION_OR_RANGE = /^(\d+(?:\.\d+)?)(?:-(\d+(?:\.\d+)?))?$/;

function namesVersion2(list: string): boolean {
  return list.split(',').some((item) => {
    const [, from, to = from] = VERSION_OR_RANGE.exec(item.replace(/[ \t]/g, '')) ?? [];
    return Number(from) <= 2 && Number(to) >= 2;
  });
}

/** Version 2 only for a request whose Accept names it. `sv` wins over `schemaversion`. */
export function negotiateVersion(accept: readonly string[]): SchemaVersion {
  const asked = accept.map(parseParameterized).some(({ value, params }) => {
    if (value.toLowerCase() !== MEDIA_TYPE || parseFloat(params.get('q') ?? '1') === 0) return false;
    return namesVersion2(params.get('sv') ?? params.get('schemaversion') ?? '');
  });
  return asked ? 2 : 1;
}

export const contentType = (version: SchemaVersion): string => (version === 1 ? MEDIA_TYPE : `${MEDIA_TYPE};sv="2"`);
