// A minimal test harness: TEST(name) { CHECK(condition); CHECK_NEAR(a, b, tol); }
#pragma once

#include <cmath>
#include <random>
#include <stdexcept>

#include "soccore/types.hpp"

namespace soccore::testing {

struct Registration {
  Registration(const char* name, void (*run)());
};

void check(bool passed, const char* condition, const char* file, int line);
void check_near(double value, double expected, double tol, const char* text, const char* file,
                int line);

/// Entries drawn uniformly from [−1, 1].
Matrix random_matrix(int rows, int cols, std::mt19937& generator);

template <class Error = std::invalid_argument, class Work>
bool throws(Work&& work) {
  try {
    work();
  } catch (const Error&) {
    return true;
  }
  return false;
}

}  // namespace soccore::testing

#define TEST(name)                                                                    \
  static void test_##name();                                                          \
  static const soccore::testing::Registration registered_##name(#name, &test_##name); \
  static void test_##name()
#define CHECK(...) soccore::testing::check((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define CHECK_NEAR(value, expected, tol) \
  soccore::testing::check_near((value), (expected), (tol), #value, __FILE__, __LINE__)
