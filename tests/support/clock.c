/* Preloaded into a server, this shifts its wall clock and leaves its monotonic clock alone.
 * The shift is read from the file that EXZSET_CLOCK_FILE names, which clock.rs writes. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

enum { BILLION = 1000000000 };

/* The writer fills the slot that is not in use and then names it, so no read sees half a number. */
static const struct shift {
    int64_t nanoseconds[2];
    uint8_t slot;
} *shift;

static int (*true_clock)(clockid_t, struct timespec *);

__attribute__((constructor)) static void start(void) {
    const char *path = getenv("EXZSET_CLOCK_FILE");
    int file = path ? open(path, O_RDONLY) : -1;
    void *mapped = mmap(NULL, sizeof *shift, PROT_READ, MAP_SHARED, file, 0);
    if (mapped == MAP_FAILED) abort();
    close(file);
    shift = mapped;
    true_clock = dlsym(RTLD_NEXT, "clock_gettime");
}

int clock_gettime(clockid_t clock, struct timespec *now) {
    /* An allocator may ask for the time before `start` has run. */
    int failed = true_clock ? true_clock(clock, now) : syscall(SYS_clock_gettime, clock, now);
    if (failed || !shift || (clock != CLOCK_REALTIME && clock != CLOCK_REALTIME_COARSE))
        return failed;
    int64_t shifted = (int64_t)now->tv_sec * BILLION + now->tv_nsec +
                      shift->nanoseconds[__atomic_load_n(&shift->slot, __ATOMIC_ACQUIRE)];
    *now = (struct timespec){shifted / BILLION, shifted % BILLION};
    return 0;
}

int gettimeofday(struct timeval *restrict now, void *restrict zone) {
    struct timespec exact;
    if (zone) syscall(SYS_gettimeofday, NULL, zone);
    clock_gettime(CLOCK_REALTIME, &exact);
    *now = (struct timeval){exact.tv_sec, exact.tv_nsec / 1000};
    return 0;
}

time_t time(time_t *now) {
    struct timespec exact;
    clock_gettime(CLOCK_REALTIME, &exact);
    if (now) *now = exact.tv_sec;
    return exact.tv_sec;
}

/* Valkey loads a module so that it would bind to libc's clock in place of this one. */
void *dlopen(const char *path, int flags) {
    void *(*true_open)(const char *, int) = dlsym(RTLD_NEXT, "dlopen");
    return true_open(path, flags & ~RTLD_DEEPBIND);
}
