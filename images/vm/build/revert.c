// Adds the monitor command `labrig-revert` to a QEMU that has restored a state. It takes a stopped, emulated VM back to
// that state, as QEMU's own `loadvm` would, but keeps the translations of the code in pages that the guest has not
// written to. A new QEMU spends most of a short test on translating that code again.
//
// QEMU exports these functions for its modules, and they change between its releases. So the script `install` compiles
// this file only for the release whose source it was checked against. Without the command, labrig starts a new QEMU.
#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "saved-state.h"

typedef struct Error Error;
typedef struct BlockBackend BlockBackend;
typedef void Command(void *arguments, void **result, Error **error);

/** The start of VMStateDescription. */
struct StateDescription {
  const char *name;
  bool unmigratable, early_setup;
  int version, minimum_version, priority;
  void *pre_load, *post_load;
};

struct YankInstance {
  enum { BLOCK_NODE, CHARDEV, MIGRATION } type;
  char *name;
};

extern char qmp_commands;
extern struct StateDescription vmstate_cpu_common;
void qmp_register_command(void *commands, const char *name, Command *run, int options, uint64_t features);
bool runstate_is_running(void);
void qemu_system_reset(int cause);
uint64_t qemu_ram_addr_from_host(void *address);
void tb_invalidate_phys_range(uint64_t first, uint64_t last);
BlockBackend *blk_next(BlockBackend *previous);
bool blk_is_writable(BlockBackend *drive);
int blk_make_empty(BlockBackend *drive, Error **error);
bool yank_register_instance(const struct YankInstance *instance, Error **error);
void qmp_xen_load_devices_state(const char *path, Error **error);

enum { PAGE = 4096, ENTRIES = 8192, NO_CAUSE = 0 };
/** Of an entry in /proc/self/pagemap. */
static const uint64_t PRESENT = 1ULL << 63, SWAPPED = 1ULL << 62, OF_A_FILE = 1ULL << 61;

static char *ram;
static size_t ram_size;

/** RAM is a private mapping, so a page that is dropped reads as in the state again. */
static void drop_pages(char *start, size_t length) {
  uint64_t first = qemu_ram_addr_from_host(start);
  tb_invalidate_phys_range(first, first + length - 1);
  require(madvise(start, length, MADV_DONTNEED) == 0, "cannot drop", "the changed pages");
}

static bool is_changed(uint64_t entry) {
  return (entry & (PRESENT | SWAPPED)) && !(entry & OF_A_FILE);
}

static void drop_changed_pages(void) {
  static const char PAGEMAP[] = "/proc/self/pagemap";
  static uint64_t entries[ENTRIES];
  int fd = open(PAGEMAP, O_RDONLY | O_CLOEXEC);
  for (char *part = ram; part < ram + ram_size; part += ENTRIES * PAGE) {
    size_t count = (ram + ram_size - part) / PAGE;
    if (count > ENTRIES) count = ENTRIES;
    ssize_t bytes = count * sizeof *entries;
    require(pread(fd, entries, bytes, (uintptr_t)part / PAGE * sizeof *entries) == bytes, "cannot read", PAGEMAP);
    for (size_t start = 0, end = 0; start < count; start = ++end) {
      while (end < count && is_changed(entries[end])) end++;
      if (end > start) drop_pages(part + start * PAGE, (end - start) * PAGE);
    }
  }
  close(fd);
}

/** Frames that were sent to the stopped guest wait in its taps, which never block. */
static void drain_taps(void) {
  static const char DESCRIPTORS[] = "/proc/self/fd";
  static char frame[1 << 17];
  DIR *folder = opendir(DESCRIPTORS);
  require(folder != NULL, "cannot read", DESCRIPTORS);
  for (struct dirent *entry; (entry = readdir(folder));) {
    int fd = atoi(entry->d_name);
    if (is_open_on(fd, "/dev/net/tun"))
      while (read(fd, frame, sizeof frame) > 0) continue;
  }
  closedir(folder);
}

/** All that this hook adds to that of the x86 processor is to discard every translation. */
static void keep_translations(void) {
  void **hook = &vmstate_cpu_common.post_load;
  if (!*hook) return;
  void *page = (void *)((uintptr_t)hook / PAGE * PAGE);
  require(mprotect(page, PAGE, PROT_READ | PROT_WRITE) == 0, "cannot change", vmstate_cpu_common.name);
  *hook = NULL;
}

static void revert(void *arguments, void **result, Error **error) {
  require(!runstate_is_running(), "the VM is", "running");
  keep_translations();
  qemu_system_reset(NO_CAUSE);
  drain_taps();
  drop_changed_pages();
  // Each is an overlay on the state's disk.
  for (BlockBackend *drive = blk_next(NULL); drive; drive = blk_next(drive))
    if (blk_is_writable(drive) && blk_make_empty(drive, error) < 0) return;
  char devices[256];
  snprintf(devices, sizeof devices, "%s/devices", getenv("LABRIG_STATE"));
  // The loader ends by unregistering this, and aborts if it is not there.
  struct YankInstance migration = {MIGRATION};
  if (yank_register_instance(&migration, error)) qmp_xen_load_devices_state(devices, error);
}

void offer_revert(char *start, size_t size) {
  ram = start;
  ram_size = size;
  qmp_register_command(&qmp_commands, "labrig-revert", revert, 0, 0);
}
