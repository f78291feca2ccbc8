// Runs every test, or those whose names contain the first argument.
#include <cstdio>
#include <cstring>
#include <utility>
#include <vector>

#include "testing.hpp"

namespace soccore::testing {
namespace {

std::vector<std::pair<const char*, void (*)()>>& all_tests() {
  static std::vector<std::pair<const char*, void (*)()>> tests;
  return tests;
}

int failed_checks = 0;

}  // namespace

Registration::Registration(const char* name, void (*run)()) { all_tests().emplace_back(name, run); }

void check(bool passed, const char* condition, const char* file, int line) {
  if (passed) return;
  ++failed_checks;
  std::printf("%s:%d: failed: %s\n", file, line, condition);
}

void check_near(double value, double expected, double tol, const char* text, const char* file,
                int line) {
  if (std::abs(value - expected) <= tol) return;
  ++failed_checks;
  std::printf("%s:%d: %s is %.12g, expected %.12g within %g\n", file, line, text, value, expected,
              tol);
}

Matrix random_matrix(int rows, int cols, std::mt19937& generator) {
  std::uniform_real_distribution<double> uniform(-1, 1);
  Matrix matrix(rows, cols);
  for (Eigen::Index i = 0; i < matrix.size(); ++i) matrix.data()[i] = uniform(generator);
  return matrix;
}

}  // namespace soccore::testing

int main(int argc, char** argv) {
  int passed = 0;
  int failed = 0;
  for (const auto& [name, run] : soccore::testing::all_tests()) {
    if (argc > 1 && std::strstr(name, argv[1]) == nullptr) continue;
    const int before = soccore::testing::failed_checks;
    try {
      run();
    } catch (const std::exception& error) {
      soccore::testing::check(false, error.what(), name, 0);
    }
    const bool good = soccore::testing::failed_checks == before;
    if (!good) std::printf("FAILED %s\n", name);
    ++(good ? passed : failed);
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed == 0 && passed > 0 ? 0 : 1;
}
