/*
 * User Mode Linux 6.1 keeps 2,696 bytes of each guest thread's floating-point state. The host takes back only the whole
 * state, which on a processor with AMX is larger, and the guest then panics at boot. Preloaded into linux.uml, this
 * completes such a write with the rest of the thread's present state.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/types.h>
#include <sys/uio.h>

enum { GET_REGISTERS = 0x4204, SET_REGISTERS = 0x4205 };

static long (*next)(int, pid_t, void *, void *);

__attribute__((constructor)) static void find_next(void) { next = dlsym(RTLD_NEXT, "ptrace"); }

long ptrace(int request, pid_t pid, void *type, void *data) {
  long result = next(request, pid, type, data);
  if (result == 0 || request != SET_REGISTERS || type != (void *)NT_X86_XSTATE || errno != EFAULT) return result;

  /* The guest's kernel stacks are too small for it, and the guest has one processor. */
  static char state[1 << 15];
  struct iovec whole = {state, sizeof state};
  const struct iovec *part = data;
  if (next(GET_REGISTERS, pid, type, &whole) != 0 || part->iov_len > whole.iov_len) return -1;
  memcpy(state, part->iov_base, part->iov_len);
  return next(SET_REGISTERS, pid, type, &whole);
}
