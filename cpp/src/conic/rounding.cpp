#include "conic/rounding.hpp"

#include <algorithm>
#include <bitset>
#include <climits>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <optional>

namespace soccore::detail {
namespace {

/// The digits that a type keeps with some to spare, and the error of reading and scaling them.
struct DecimalPrecision {
  int digits;
  double error;
};
constexpr DecimalPrecision double_decimals{12, 1e-15};
constexpr DecimalPrecision single_decimals{6, 2e-7};

/// Shorter numbers are taken as exact: rounding them would have changed the problem by 1% or more.
constexpr double fewest_printed_steps = 100;
constexpr int fewest_printed_digits = 4;

/// mantissa·10^exponent, with a mantissa of `digits` digits that does not end in 0.
struct Decimal {
  std::int64_t mantissa;
  int exponent;
  int digits;
};

std::optional<Decimal> as_decimal(double size, DecimalPrecision precision) {
  const int exponent = static_cast<int>(std::floor(std::log10(size))) + 1 - precision.digits;
  const double scaled = size / std::pow(10.0, exponent);
  if (!(std::abs(scaled - std::round(scaled)) <= precision.error * scaled)) return std::nullopt;
  Decimal decimal{std::llround(scaled), exponent, precision.digits};
  for (; decimal.digits > 1 && decimal.mantissa % 10 == 0; decimal.mantissa /= 10) {
    ++decimal.exponent;
    --decimal.digits;
  }
  return decimal;
}

/// Whether `holds` is true of the magnitude of each nonzero entry. It stops at the first failure.
template <class Predicate>
bool all_magnitudes(const SparseMatrix& matrix, const Predicate& holds) {
  for (int j = 0; j < matrix.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) {
      if (it.value() != 0 && !holds(std::abs(it.value()))) return false;
    }
  }
  return true;
}

/// Rounding leaves any digit in the last place, and seldom a 0. Exact data does neither.
class LastDigits {
 public:
  void add(std::int64_t digit) {
    seen_.set(digit);
    balance_ += digit == 0 ? -1 : 1;
  }
  bool look_rounded() const { return balance_ >= 0 && (seen_ >> 1).count() >= 3; }

 private:
  std::bitset<10> seen_;
  std::int64_t balance_ = 0;
};

}  // namespace

bool was_single_precision(const SparseMatrix& matrix) {
  bool filled = false;
  const bool fit = all_magnitudes(matrix, [&](double size) {
    if (size > std::numeric_limits<float>::max() || static_cast<float>(size) != size) return false;
    // Powers of two and of ten fit too, so the witness must be long in both bases.
    std::uint64_t bits = 0;
    std::memcpy(&bits, &size, sizeof bits);
    const bool beyond_16_bits = (bits & ((1ULL << 37) - 1)) != 0;
    filled = filled || (beyond_16_bits &&
                        !as_decimal(size, {single_decimals.digits + 1, double_decimals.error}));
    return true;
  });
  return fit && filled;
}

PrintedStep printed_step(const SparseMatrix& matrix, bool single_precision) {
  const DecimalPrecision precision = single_precision ? single_decimals : double_decimals;
  int finest = INT_MAX;
  int digits = 0;
  double largest = 0;
  const bool printed = all_magnitudes(matrix, [&](double size) {
    const std::optional<Decimal> decimal = as_decimal(size, precision);
    if (!decimal) return false;
    finest = std::min(finest, decimal->exponent);
    digits = std::max(digits, decimal->digits);
    largest = std::max(largest, size);
    return true;
  });
  if (!printed || finest >= 0) return {};  // Whole numbers are exact.

  const double place = std::pow(10.0, finest);
  if (largest / place < std::pow(10.0, precision.digits)) {
    // A multiple of a printed matrix, such as twice a covariance, has that multiple of its step.
    std::int64_t multiple = 0;
    all_magnitudes(matrix, [&](double size) {
      multiple = std::gcd(multiple, std::llround(size / place));
      return multiple != 1;
    });
    const double step = place * multiple;
    LastDigits last;
    all_magnitudes(matrix, [&](double size) {
      last.add(std::llround(size / step) % 10);
      return true;
    });
    if (last.look_rounded() && largest > (fewest_printed_steps + 0.5) * step) return {step, 0};
  }
  LastDigits last;
  all_magnitudes(matrix, [&](double size) {
    const std::optional<Decimal> decimal = as_decimal(size, precision);
    last.add(decimal && decimal->digits == digits ? decimal->mantissa % 10 : 0);
    return true;
  });
  if (!last.look_rounded() || digits < fewest_printed_digits) return {};
  return {0, std::pow(10.0, 1 - digits)};
}

}  // namespace soccore::detail
