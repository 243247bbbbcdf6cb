/* Preloaded into a process, this traces each change under one folder, and fails those that it is told to.
   It sits under SQLite and Python alike. faulty_disk.py is its other half. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char root[PATH_MAX];
static int trace = -1, changes, fail_from, fail_to, failure;

void disk_watch(const char *folder, int descriptor, int from, int to, int error) {
    snprintf(root, sizeof root, "%s", folder);
    trace = descriptor, changes = 0, fail_from = from, fail_to = to, failure = error;
}

static void put(const char *kind, const char *path, long number, const void *data, long size) {
    dprintf(trace, "%s %ld %ld %s\n", kind, number, size, path);
    REAL(write)(trace, data, size);
}

void disk_note(const char *text) {
    pthread_mutex_lock(&lock);
    put("note", "", 0, text, strlen(text));
    pthread_mutex_unlock(&lock);
}

static int watched(const char *path) { return *root && !strncmp(path, root, strlen(root)); }

static int watched_descriptor(int descriptor, char *path) {
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length > 0 ? length : 0] = 0;
    return watched(path);
}

/* Makes one change, or fails it, and returns from the calling function. */
#define CHANGE(call, kind, path, number, data, size) \
    pthread_mutex_lock(&lock); \
    int fails = changes >= fail_from && changes < fail_to; \
    long result = fails ? -1 : (call); \
    int error = fails ? failure : errno; \
    changes++; \
    if (fails || result >= 0) put(fails ? "failed" : kind, path, number, data, size); \
    pthread_mutex_unlock(&lock); \
    errno = error; \
    return result

ssize_t write(int descriptor, const void *data, size_t size) {
    char path[PATH_MAX];
    if (!watched_descriptor(descriptor, path)) return REAL(write)(descriptor, data, size);
    long end = lseek(descriptor, 0, SEEK_END); /* the recorder only appends */
    CHANGE(REAL(write)(descriptor, data, size), "write", path, end, data, size);
}

ssize_t pwrite64(int descriptor, const void *data, size_t size, off64_t offset) {
    char path[PATH_MAX];
    if (!watched_descriptor(descriptor, path)) return REAL(pwrite64)(descriptor, data, size, offset);
    CHANGE(REAL(pwrite64)(descriptor, data, size, offset), "write", path, offset, data, size);
}

int ftruncate64(int descriptor, off64_t size) {
    char path[PATH_MAX];
    if (!watched_descriptor(descriptor, path)) return REAL(ftruncate64)(descriptor, size);
    CHANGE(REAL(ftruncate64)(descriptor, size), "truncate", path, size, "", 0);
}

/* What survives is worked out from the trace, so the real disk need not be waited for. */
int fsync(int descriptor) {
    char path[PATH_MAX];
    if (!watched_descriptor(descriptor, path)) return REAL(fsync)(descriptor);
    CHANGE(0, "sync", path, 0, "", 0);
}

int fdatasync(int descriptor) { return fsync(descriptor); }

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (!(flags & O_CREAT) || !watched(path) || !access(path, F_OK)) return REAL(open64)(path, flags, mode);
    CHANGE(REAL(open64)(path, flags, mode), "create", path, 0, "", 0);
}

int mkdir(const char *path, mode_t mode) {
    if (!watched(path)) return REAL(mkdir)(path, mode);
    CHANGE(REAL(mkdir)(path, mode), "mkdir", path, 0, "", 0);
}

int unlink(const char *path) {
    if (!watched(path)) return REAL(unlink)(path);
    CHANGE(REAL(unlink)(path), "unlink", path, 0, "", 0);
}
