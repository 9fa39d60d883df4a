// Preloaded into a QEMU that restores a state. An image cannot hold a sparse file, so a state's RAM is stored in pieces,
// while QEMU can only map one whole file. It is given a file of zeros, and this maps the pieces over that.
// The pieces are listed in the state's file ram.map, which the script pack-state writes.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "saved-state.h"

static const char ZEROS[] = "/scratch/zeros";

static void *map(void *address, size_t length, int protection, int flags, int fd, off_t offset) {
  return (void *)syscall(SYS_mmap, address, length, (long)protection, (long)flags, (long)fd, offset);
}

void require(int condition, const char *what, const char *path) {
  if (condition) return;
  fprintf(stderr, "labrig: the saved memory is unusable: %s %s\n", what, path);
  _exit(1);
}

int is_open_on(int fd, const char *path) {
  char link[32], target[64] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  return readlink(link, target, sizeof target - 1) > 0 && strcmp(target, path) == 0;
}

static void map_pieces(char *ram, size_t size, int protection, int flags) {
  char list_path[256];
  snprintf(list_path, sizeof list_path, "%s/ram.map", getenv("LABRIG_STATE"));
  FILE *list = fopen(list_path, "re");
  size_t saved_size, start, length, offset, file_size = 0;
  char path[256], open_path[256] = "";
  int fd = -1, fields;
  require(list && fscanf(list, "%zu", &saved_size) == 1 && saved_size == size, "a wrong size is in", list_path);
  while ((fields = fscanf(list, "%zx %zx %zx %255s", &start, &length, &offset, path)) == 4) {
    if (strcmp(path, open_path) != 0) {
      if (fd >= 0) close(fd);
      fd = open(strcpy(open_path, path), O_RDONLY | O_CLOEXEC);
      require(fd >= 0, "cannot open", path);
      file_size = lseek(fd, 0, SEEK_END);
    }
    require(start + length <= size && offset + length <= file_size, "a piece lies beyond the end of", path);
    require(map(ram + start, length, protection, flags | MAP_FIXED, fd, offset) != MAP_FAILED, "cannot map", path);
  }
  require(fields == EOF, "a broken line is in", list_path);
  if (fd >= 0) close(fd);
  fclose(list);
}

void *mmap64(void *address, size_t length, int protection, int flags, int fd, off64_t offset) {
  if (fd < 0 || !is_open_on(fd, ZEROS)) return map(address, length, protection, flags, fd, offset);
  char *ram = map(address, length, protection, flags | MAP_ANONYMOUS, -1, 0);
  if (ram == MAP_FAILED) return ram;
  map_pieces(ram, length, protection, flags);
#ifdef WITH_REVERT
  offer_revert(ram, length);
#endif
  return ram;
}
