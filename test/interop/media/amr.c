/* amr encode|decode wb|nb: between 16-bit PCM and frames of the RFC 4867 storage format, each padded to 64 bytes. */
#include <stdio.h>
#include <string.h>

void *E_IF_init(void), *D_IF_init(void), *Encoder_Interface_init(int), *Decoder_Interface_init(void);
int E_IF_encode(void *, int, const short *, unsigned char *, int);
int Encoder_Interface_Encode(void *, int, const short *, unsigned char *, int);
void D_IF_decode(void *, const unsigned char *, short *, int);
void Decoder_Interface_Decode(void *, const unsigned char *, short *, int);

enum { WB_12650 = 2, NB_12200 = 7 };

int main(int count, char **words) {
  if (count != 3) return 2;
  int wide = !strcmp(words[2], "wb");
  size_t samples = wide ? 320 : 160;
  short pcm[320];
  unsigned char frame[64] = {0};
  if (!strcmp(words[1], "encode")) {
    void *state = wide ? E_IF_init() : Encoder_Interface_init(0);
    while (fread(pcm, sizeof *pcm, samples, stdin) == samples) {
      if (wide) E_IF_encode(state, WB_12650, pcm, frame, 0);
      else Encoder_Interface_Encode(state, NB_12200, pcm, frame, 0);
      fwrite(frame, sizeof frame, 1, stdout);
    }
  } else {
    void *state = wide ? D_IF_init() : Decoder_Interface_init();
    while (fread(frame, sizeof frame, 1, stdin) == 1) {
      (wide ? D_IF_decode : Decoder_Interface_Decode)(state, frame, pcm, 0);
      fwrite(pcm, sizeof *pcm, samples, stdout);
    }
  }
  return 0;
}
