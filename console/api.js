const TOKEN_KEY = 'sos-cscf token';
const TIMEOUT_MS = 15_000;

export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, asBytes(token));

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

const asBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

/** Rejects with an error whose message is for the user, and whose `status` is that of the response. */
async function send(path, body) {
  const headers = {
    ...(hasToken() && { authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` }),
    ...(body && { 'content-type': 'application/json' }),
  };
  const options = { method: body ? 'POST' : 'GET', headers, body: body && JSON.stringify(body) };
  const response = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    throw new Error('sos-cscf does not answer. What you see may be out of date.');
  });
  if (response.ok) return response;
  const { error = response.statusText } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error), { status: response.status });
}

export const ask = async (path, body) => (await send(path, body)).json();

/** A plain link could not carry the token. */
export async function download(path, name) {
  const href = URL.createObjectURL(await (await send(path)).blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  URL.revokeObjectURL(href);
}
