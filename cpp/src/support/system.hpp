// All that the library asks of the operating system. No other file includes a system's headers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <thread>

namespace soccore::detail {

/// The cores that this thread may use now: those of its affinity mask, within a container's quota.
int usable_cores();

/// The bytes that the machine, a container and the process's own limit allow.
double usable_memory();

/// It changes in the child of a fork.
std::int64_t process_id();

/// Has `action` run when this thread ends, in place of any earlier one. Use it instead of a
/// thread_local with a destructor, whose memory MinGW may free before the destructor runs.
void at_thread_exit(std::function<void()> action);

/// Gives up a thread that is about to end, in a way that is safe inside at_thread_exit().
void dismiss(std::thread& thread);

/// Asks for huge pages under memory that is not yet touched. They make first touches, and scattered
/// reads of a large factor, much cheaper. It does nothing where the system has none.
void prefer_huge_pages(void* data, size_t bytes);

/// Has the allocator keep about this much freed memory, if it would otherwise hand it back to the
/// system, so that the next solve does not fault every page in again.
void keep_freed_memory(size_t bytes);

struct ContainerLimits {
  double cores = std::numeric_limits<double>::infinity();
  double bytes = std::numeric_limits<double>::infinity();
};

/// The tightest limits of Linux's control groups, of either version. `membership` is the file that
/// names the process's groups, and `mount` the folder that holds them.
ContainerLimits container_limits(const std::string& membership, const std::string& mount);

}  // namespace soccore::detail
