// Rows, and columns, that are multiples of one another.
#include <cstdint>
#include <cstring>

#include "presolve/reducer.hpp"

namespace soccore::detail {
namespace {

/// The hash of an index with the leading half of a ratio's bits, which rounding seldom reaches.
std::uint64_t hash_term(int index, double ratio) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &ratio, sizeof bits);
  bits = ((bits + (1ULL << 27)) >> 28) + (static_cast<std::uint64_t>(index) << 36);
  bits *= 0x9e3779b97f4a7c15;
  return (bits ^ (bits >> 32)) * 0xd6e8feb86659fd93;
}

}  // namespace

/// A table of rows, or of columns without their bounds, in which multiples share a slot.
template <bool of_rows>
class Reducer::Lines {
 public:
  struct Slot {
    std::uint32_t hash = 0;
    int lines[2] = {-1, -1};  // for the caller: a line of each sign
  };

  Lines(Reducer& owner, int count)
      : owner_(owner), values_(of_rows ? owner.columns_.size() : owner.rows_.size()) {
    size_t size = 4;
    while (2 * size < 3 * static_cast<size_t>(count)) size *= 2;
    slots_.resize(size);
  }

  /// Finds a line's slot, and the entry of least index, by which it was divided.
  Slot& find(int line, double& leading) {
    int least = std::numeric_limits<int>::max();
    each(line, [&](int index, double value) {
      if (index < least) least = index, leading = value;
    });
    const double scale = 1 / leading;
    std::uint64_t sum = 0;
    each(line, [&](int index, double value) { sum += hash_term(index, value * scale); });
    const std::uint32_t hash = static_cast<std::uint32_t>(sum >> 32) | 1;
    size_t at = (hash >> 1) & (slots_.size() - 1);
    while (slots_[at].hash != 0 && slots_[at].hash != hash) at = (at + 1) & (slots_.size() - 1);
    slots_[at].hash = hash;
    return slots_[at];
  }

  /// What `kept` is multiplied by to give `line`, or 0 if nothing does that.
  double ratio(int kept, int line) {
    int unmatched = 0;
    each(kept, [&](int index, double value) { values_[index] = value, ++unmatched; });
    double found = 0;
    bool parallel = true;
    each(line, [&](int index, double value) {
      if (found == 0 && values_[index] != 0) found = value / values_[index];
      parallel &= std::abs(value - found * values_[index]) <= Sum::rounding * std::abs(value);
      --unmatched;
    });
    each(kept, [&](int index, double) { values_[index] = 0; });
    return parallel && unmatched == 0 ? found : 0;
  }

 private:
  template <class Visit>
  void each(int line, Visit&& visit) {
    EditableMatrix& A = owner_.A_;
    if constexpr (of_rows) {
      for (const int number : A.row(line)) visit(A[number].column, A[number].value);
    } else {
      const Bound* bounds = owner_.columns_[line].bounds;
      for (const int number : A.column(line)) {
        const int row = A[number].row;
        if (row != bounds[down].row && row != bounds[up].row) visit(row, A[number].value);
      }
    }
  }

  Reducer& owner_;
  std::vector<Slot> slots_;
  std::vector<double> values_;
};

/// The row's entries are `ratio` times the kept one's. Either may go.
void Reducer::merge_rows(int kept, int row, double ratio) {
  if (rows_[row].kind == Kind::equality && rows_[kept].kind != Kind::equality)
    return merge_rows(row, kept, 1 / ratio);
  Sum slack = rows_[row].b;  // where the kept row is tight
  slack.add(-ratio, rows_[kept].b);
  if (rows_[kept].kind == Kind::equality) {
    if (rows_[row].kind == Kind::equality) slack.value = -std::abs(slack.value);
    require(slack);
    drop(row);
  } else if (ratio > 0) {
    drop(slack.value >= 0 ? row : kept);
  } else if (slack.value <= 0) {
    require(slack);
    out_.records_.emplace_back(TightRows{{}, {next_term(), next_term() + 2}});
    out_.terms_.emplace_back() = {row, 1};
    out_.terms_.emplace_back() = {kept, -ratio};
    drop(row);
    rows_[kept].kind = Kind::equality;
    touch(kept);
  }
}

void Reducer::merge_rows() {
  const auto takes_part = [this](int row) { return is_linear(row) && A_.row_length(row) > 1; };
  const int m = rows_.size();
  int count = 0;
  for (int row = 0; row < m; ++row) count += takes_part(row);
  if (count < 2) return;
  Lines<true> table(*this, count);
  for (int row = 0; row < m && goes_on(); ++row) {
    if (!takes_part(row)) continue;
    double leading = 1;
    auto& slot = table.find(row, leading);
    for (const int kept : slot.lines) {
      if (kept < 0 || !is_linear(kept) || !is_linear(row)) continue;
      if (const double ratio = table.ratio(kept, row); ratio != 0) merge_rows(kept, row, ratio);
    }
    if (is_linear(row)) slot.lines[leading > 0] = row;
  }
}

/// The column's entries are `ratio` times the kept one's, so either variable can stand in for the
/// other. Where one can do so without limit and at no more cost, the other goes to its bound.
void Reducer::merge_columns(int kept, int column, double ratio) {
  Sum extra = columns_[column].cost;
  extra.add(-ratio, columns_[kept].cost);
  for (const Way way : {down, up}) {
    if (way == down ? extra.value < 0 : extra.value > 0) continue;
    const Bound own = columns_[column].bounds[way];
    const Bound other = columns_[kept].bounds[ratio > 0 ? opposite(way) : way];
    if ((own.row < 0) != (other.row < 0)) {
      const int bound = std::max(own.row, other.row);
      if (strays(bound, extra)) continue;
      substitute(*A_.row(bound).begin());
      return;
    }
    if (own.row >= 0 || extra.value != 0) continue;
    // Nothing stops them this way, so their sum is free whatever stops them the other.
    const Way side = ratio > 0 ? way : opposite(way);
    const Bound first = columns_[kept].bounds[side];
    const Bound second = columns_[column].bounds[opposite(way)];
    if (first.row < 0 || second.row < 0) continue;
    out_.records_.emplace_back(SplitVariable{
        {}, kept, column, ratio, first.at.value, second.at.value, side == down ? 1.0 : -1.0});
    drop(first.row);
    drop(second.row);
    const EditableMatrix::Numbers numbers = A_.column(column);
    targets_.assign(numbers.begin(), numbers.end());
    remove_column(column);
    for (const int number : targets_) touch(A_[number].row);
    return;
  }
}

void Reducer::merge_columns() {
  const auto takes_part = [this](int j) {
    const Column& column = columns_[j];
    return !column.gone && !column.curved && column.count_bounds() == 1 && A_.column_length(j) > 1;
  };
  const int n = columns_.size();
  int count = 0;
  for (int column = 0; column < n; ++column) count += takes_part(column);
  if (count < 2) return;
  Lines<false> table(*this, n);
  for (int column = 0; column < n && goes_on(); ++column) {
    if (!takes_part(column)) continue;
    double leading = 1;
    auto& slot = table.find(column, leading);
    for (const int kept : slot.lines) {
      if (kept < 0 || !takes_part(kept) || !takes_part(column)) continue;
      if (const double ratio = table.ratio(kept, column); ratio != 0)
        merge_columns(kept, column, ratio);
      settle();
    }
    if (takes_part(column))
      slot.lines[(leading > 0) == (columns_[column].bounds[up].row < 0)] = column;
  }
}

}  // namespace soccore::detail
