#include "support/system.hpp"

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <pthread.h>
#include <windows.h>
#else
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

#include <algorithm>
#include <atomic>
#include <bitset>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <memory>
#include <utility>

namespace soccore::detail {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

/// The number at `position` in a file. An absent file, "max" and −1 all mean no limit.
double limit_in(const std::string& path, int position = 0) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  double number = 0;
  for (int k = 0; k <= position; ++k) file >> number;
  return file && number > 0 ? number : unlimited;
}

void apply_group(const std::string& folder, ContainerLimits& limits) {
  const auto apply_quota = [&](double quota, double period) {
    if (period < unlimited) limits.cores = std::min(limits.cores, quota / period);
  };
  apply_quota(limit_in(folder + "/cpu.max"), limit_in(folder + "/cpu.max", 1));
  apply_quota(limit_in(folder + "/cpu.cfs_quota_us"), limit_in(folder + "/cpu.cfs_period_us"));
  limits.bytes = std::min({limits.bytes, limit_in(folder + "/memory.max"),
                           limit_in(folder + "/memory.limit_in_bytes")});
}

const ContainerLimits& own_container() {
  static const ContainerLimits limits = container_limits("/proc/self/cgroup", "/sys/fs/cgroup");
  return limits;
}

int cores_in_affinity_mask() {
#if defined(_WIN32)
  DWORD_PTR own = 0;
  DWORD_PTR all = 0;
  if (GetProcessAffinityMask(GetCurrentProcess(), &own, &all) != 0 && own != all && own != 0) {
    return static_cast<int>(std::bitset<64>(own).count());
  }
#elif defined(CPU_COUNT)
  if (cpu_set_t mask; sched_getaffinity(0, sizeof mask, &mask) == 0) return CPU_COUNT(&mask);
#endif
  static const int machine = static_cast<int>(std::thread::hardware_concurrency());
  return machine;
}

struct ExitAction {
  std::function<void()> run;
  ~ExitAction() {
    if (run) run();
  }
};

}  // namespace

ContainerLimits container_limits(const std::string& membership, const std::string& mount) {
  ContainerLimits limits;
  std::ifstream file(membership);
  // Each line is "number:controllers:path", and version 2 names no controllers.
  for (std::string number, controllers, path; std::getline(file, number, ':') &&
                                              std::getline(file, controllers, ':') &&
                                              std::getline(file, path);) {
    const std::string hierarchy = (mount + '/').append(controllers);
    // Every ancestor binds too. A container may see only its own group, mounted as the root.
    for (path += '/'; path.find('/') != std::string::npos;) {
      path.erase(path.rfind('/'));
      apply_group(hierarchy + path, limits);
    }
  }
  return limits;
}

int usable_cores() {
  const double cores = std::min<double>(cores_in_affinity_mask(), std::ceil(own_container().cores));
  return std::max(1, static_cast<int>(cores));
}

double usable_memory() {
  double bytes = own_container().bytes;
#ifdef _WIN32
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  if (GlobalMemoryStatusEx(&status) != 0) bytes = std::min<double>(bytes, status.ullTotalPhys);
#else
  if (const double pages = sysconf(_SC_PHYS_PAGES); pages > 0) {
    bytes = std::min(bytes, pages * sysconf(_SC_PAGE_SIZE));
  }
  if (rlimit cap{}; getrlimit(RLIMIT_AS, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY) {
    bytes = std::min<double>(bytes, cap.rlim_cur);
  }
#endif
  return bytes;
}

std::int64_t process_id() {
#ifdef _WIN32
  return GetCurrentProcessId();
#else
  return getpid();
#endif
}

void at_thread_exit(std::function<void()> action) {
#ifdef _WIN32
  static const pthread_key_t key = [] {
    pthread_key_t made{};
    pthread_key_create(&made, [](void* kept) { delete static_cast<ExitAction*>(kept); });
    return made;
  }();
  if (pthread_getspecific(key) == nullptr) pthread_setspecific(key, new ExitAction);
  ExitAction& kept = *static_cast<ExitAction*>(pthread_getspecific(key));
#else
  thread_local ExitAction kept;
#endif
  kept.run = std::move(action);
}

void dismiss(std::thread& thread) {
#ifdef _WIN32
  thread.detach();  // An ending thread may hold the loader's lock, which the other needs to end.
#else
  thread.join();
#endif
}

void keep_freed_memory([[maybe_unused]] size_t bytes) {
#ifdef __GLIBC__
  // glibc learns from the largest block that it has unmapped, up to 32 MB, and keeps twice that.
  // Unlike mallopt(), this leaves alone a program that has chosen its own limits.
  static std::atomic<size_t> taught{size_t{64} << 10};
  bytes = std::min(bytes, size_t{31} << 20);
  if (bytes <= taught) return;
  taught = bytes;
  void* volatile block = std::malloc(bytes);
  std::free(block);
#endif
}

void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr size_t page = size_t{2} << 20;
  if (std::align(page, page, data, bytes) != nullptr)
    madvise(data, bytes / page * page, MADV_HUGEPAGE);
#endif
}

}  // namespace soccore::detail
