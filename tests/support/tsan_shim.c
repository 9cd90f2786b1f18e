// Tells ThreadSanitizer about the synchronisation that it cannot see in a standard library that
// was built without it. `sanitize.sh` has the linker send the calls here. The engine's locks
// are parking_lot's, which it does see, but Tokio and the test harness use the standard ones.

#include <stdbool.h>
#include <stdint.h>

void __tsan_acquire(void *address);
void __tsan_release(void *address);

void __real_lock_contended(void *mutex) __asm__("__real_" LOCK);
void __wrap_lock_contended(void *mutex) __asm__("__wrap_" LOCK);
void __wrap_lock_contended(void *mutex) {
    __real_lock_contended(mutex);
    __tsan_acquire(mutex);
}

void __real_wait(void *condvar, void *mutex) __asm__("__real_" WAIT);
void __wrap_wait(void *condvar, void *mutex) __asm__("__wrap_" WAIT);
void __wrap_wait(void *condvar, void *mutex) {
    __tsan_release(mutex);
    __real_wait(condvar, mutex);
    __tsan_acquire(mutex);
}

bool __real_timed(void *, void *, uint64_t, uint32_t) __asm__("__real_" TIMED);
bool __wrap_timed(void *, void *, uint64_t, uint32_t) __asm__("__wrap_" TIMED);
bool __wrap_timed(void *condvar, void *mutex, uint64_t seconds, uint32_t nanos) {
    __tsan_release(mutex);
    bool woken = __real_timed(condvar, mutex, seconds, nanos);
    __tsan_acquire(mutex);
    return woken;
}

// `Arc` decrements its count, or exchanges it to unwrap the value, and then has a fence.
// ThreadSanitizer ignores fences.
static _Thread_local void *decremented;

int64_t __real___tsan_atomic64_fetch_sub(void *address, int64_t amount, int order);
int64_t __wrap___tsan_atomic64_fetch_sub(void *address, int64_t amount, int order) {
    decremented = address;
    return __real___tsan_atomic64_fetch_sub(address, amount, order);
}

int64_t __real___tsan_atomic64_compare_exchange_val(void *, int64_t, int64_t, int, int);
int64_t __wrap___tsan_atomic64_compare_exchange_val(void *address, int64_t old, int64_t new,
                                                    int success, int failure) {
    if (old == 1 && new == 0) decremented = address;
    return __real___tsan_atomic64_compare_exchange_val(address, old, new, success, failure);
}

void __wrap___tsan_atomic_thread_fence(int order) {
    (void)order;
    if (decremented) __tsan_acquire(decremented);
}
