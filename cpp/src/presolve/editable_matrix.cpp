#include "presolve/editable_matrix.hpp"

#include <algorithm>
#include <numeric>

namespace soccore::detail {

EditableMatrix::EditableMatrix(const SparseMatrix& A, const Vector& b, int columns)
    : rows_(b.size()), columns_(columns) {
  const size_t given = A.nonZeros();
  entries_.reserve(given + given / 4);
  entries_.resize(given);
  int count = 0;
  for (int j = 0; j < A.outerSize(); ++j) {
    const int first = count;
    for (SparseMatrix::InnerIterator it(A, j); it; ++it) {
      if (it.value() == 0 || b[it.index()] == infinity) continue;
      entries_[count++] = {it.index(), j, it.value()};
      ++rows_[it.index()].live;
    }
    const int size = count - first;
    columns_[j] = {first, size, size, size};
  }
  entries_.resize(count);
  live_ = count;
  numbers_.reserve(4 * given);
  numbers_.resize(2 * entries_.size());
  std::iota(numbers_.begin(), numbers_.begin() + live_, 0);
  int next = live_;
  for (Line& line : rows_) {
    line.first = next;
    next += line.room = line.live;
  }
  for (int number = 0; number < live_; ++number) {
    Line& line = rows_[entries_[number].row];
    numbers_[line.first + line.size++] = number;
  }
}

void EditableMatrix::compact(Line& line) {
  int* first = numbers_.data() + line.first;
  const auto erased = [this](int number) { return entries_[number].value == 0; };
  line.size = static_cast<int>(std::remove_if(first, first + line.size, erased) - first);
}

int EditableMatrix::find(int row, int column) {
  Line& shorter = rows_[row].size < columns_[column].size ? rows_[row] : columns_[column];
  for (const int number : read(shorter)) {
    if (entries_[number].row == row && entries_[number].column == column) return number;
  }
  return -1;
}

void EditableMatrix::append(Line& line, int number) {
  if (line.size == line.room) {
    const int first = numbers_.size();
    line.room = 2 * line.size + 4;
    numbers_.resize(numbers_.size() + line.room);
    std::copy_n(numbers_.begin() + line.first, line.size, numbers_.begin() + first);
    line.first = first;
  }
  numbers_[line.first + line.size++] = number;
  ++line.live;
}

void EditableMatrix::insert(const Entry& entry) {
  const int number = entries_.size();
  entries_.push_back(entry);
  append(rows_[entry.row], number);
  append(columns_[entry.column], number);
  ++live_;
}

void EditableMatrix::move_to_row(int number, const Entry& entry) {
  entries_[number] = entry;
  append(rows_[entry.row], number);
}

void EditableMatrix::move_to_column(int number, const Entry& entry) {
  entries_[number] = entry;
  append(columns_[entry.column], number);
}

void EditableMatrix::erase(int number) {
  Entry& entry = entries_[number];
  if (entry.value == 0) return;
  entry.value = 0;
  --rows_[entry.row].live;
  --columns_[entry.column].live;
  --live_;
}

void EditableMatrix::erase_row(int row) {
  Line& line = rows_[row];
  for (int k = line.first; k < line.first + line.size; ++k) {
    if (entries_[numbers_[k]].row == row) erase(numbers_[k]);
  }
  line = {};
}

void EditableMatrix::erase_column(int column) {
  Line& line = columns_[column];
  for (int k = line.first; k < line.first + line.size; ++k) {
    if (entries_[numbers_[k]].column == column) erase(numbers_[k]);
  }
  line = {};
}

}  // namespace soccore::detail
