#include "presolve/presolve.hpp"

#include "presolve/prospects.hpp"
#include "presolve/reducer.hpp"

namespace soccore::detail {
namespace {

template <class Iterator, class Step>
void each_record(Iterator first, const Iterator& end, Step&& step) {
  for (; first != end; ++first) std::visit(step, *first);
}

}  // namespace

void Reduction::undo_x(const Vector& x, double constants, Vector& user_x) const {
  user_x.setZero(cost_.size());
  for (int j = 0; j < x.size(); ++j) user_x[columns_[j]] = x[j];
  const Passage point{terms_.data(), user_x.data(), nullptr, nullptr, constants};
  each_record(records_.rbegin(), records_.rend(), [&](const auto& r) { r.restore_x(point); });
}

void Reduction::undo_z(const Vector& z, Vector& user_z) {
  user_z.setZero(user_rows_);
  for (int i = 0; i < z.size(); ++i) user_z[rows_[i]] = z[i];
  const Passage point{terms_.data(), nullptr, user_z.data(), gradient_.data(), 0};
  each_record(records_.begin(), records_.end(), [&](const auto& r) { r.reduce_gradient(point); });
  each_record(records_.rbegin(), records_.rend(), [&](const auto& r) { r.restore_z(point); });
}

void Reduction::restore_point(const Vector& x, const Vector& z, Vector& user_x, Vector& user_z) {
  restore_x(x, user_x);
  gradient_ = cost_;
  if (P_.rows > 0) P_.add_transposed(user_x.data(), gradient_.data());
  undo_z(z, user_z);
}

void Reduction::restore_certificate(const Vector& z, Vector& user_z) {
  gradient_.setZero(cost_.size());
  undo_z(z, user_z);
}

Start Reduction::reduce(Start start) const {
  const Passage point{terms_.data(), start.x.data(), start.z.data(), nullptr, 1};
  each_record(records_.begin(), records_.end(), [&](const auto& r) { r.reduce_start(point); });
  Start reduced;
  reduced.x = start.x(columns_);
  reduced.z = start.z(rows_);
  return reduced;
}

std::optional<Reduction> presolve(const ConicProblem& problem, const std::vector<int>& zeros) {
  if (!may_repay(problem)) return {};
  return Reducer(problem, zeros).run();
}

}  // namespace soccore::detail
