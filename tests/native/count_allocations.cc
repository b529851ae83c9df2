// SPDX-License-Identifier: GPL-3.0-or-later
// Preloaded into a process, counts its calls of the allocator. It needs glibc.

#include <atomic>
#include <cstddef>

namespace {
std::atomic<long> calls{0};
}

// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" {

void* __libc_malloc(std::size_t size) __attribute__((weak));
void* __libc_memalign(std::size_t alignment, std::size_t size) __attribute__((weak));

long allocations() { return calls; }

void* malloc(std::size_t size) noexcept
{
    ++calls;
    return __libc_malloc(size);
}

void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept
{
    ++calls;
    return __libc_memalign(alignment, size);
}

int posix_memalign(void** out, std::size_t alignment, std::size_t size) noexcept
{
    *out = aligned_alloc(alignment, size);
    return *out == nullptr ? 12 : 0;
}
}
// NOLINTEND(bugprone-reserved-identifier)
