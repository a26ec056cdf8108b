/** A reason not to start that the operator can correct. It is shown as one message, without a stack trace. */
export class StartupError extends Error {}

const LISTEN_CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use; stop the program that has it, or choose another',
  EADDRNOTAVAIL: 'this host has no such address; bind one that it has, and put the public one in "advertise"',
  EACCES: 'permission denied; a port below 1024 needs CAP_NET_BIND_SERVICE',
  EAFNOSUPPORT: 'this host does not support that address family',
};

export function cannotListen(key: string, where: string, error: unknown): StartupError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new StartupError(`${key}: cannot listen on ${where}: ${LISTEN_CAUSES[code] ?? message}`);
}
