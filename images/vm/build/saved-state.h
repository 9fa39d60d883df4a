// What map-ram.c and revert.c share. LABRIG_STATE names the folder of the state that QEMU restores.
#include <stddef.h>

#define INTERNAL __attribute__((visibility("hidden")))

/** Ends QEMU with a message unless `condition` holds. */
INTERNAL void require(int condition, const char *what, const char *path);

INTERNAL int is_open_on(int fd, const char *path);

INTERNAL void offer_revert(char *ram, size_t size);
