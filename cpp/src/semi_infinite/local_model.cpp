#include "semi_infinite/local_model.hpp"

namespace soccore::detail::semi_infinite {
namespace {

/// Twelve times the weights of five equally spaced values in the derivatives at each of them.
constexpr double first_weights[5][5] = {{-25, 48, -36, 16, -3},
                                        {-3, -10, 18, -6, 1},
                                        {1, -8, 0, 8, -1},
                                        {-1, 6, -18, 10, 3},
                                        {3, -16, 36, -48, 25}};
constexpr double second_weights[5][5] = {{35, -104, 114, -56, 11},
                                         {11, -20, 6, 4, -1},
                                         {-1, 16, -30, 16, -1},
                                         {-1, 4, 6, -20, 11},
                                         {11, -56, 114, -104, 35}};

void add_multiple(double factor, const Point& from, Point& to) {
  for (int i = 0; i < max_dimension; ++i) to[i] += factor * from[i];
}

/// The stationary point of the model on the face where the sides `chosen` bind: the step, and
/// then their multipliers. Returns false when it is not unique.
bool solve_face(const Quadratic& model, int dimension, const std::vector<HalfSpace>& sides,
                const int* chosen, int count, double* solution) {
  dimension = std::min(dimension, max_dimension);  // which the compiler cannot know
  const int size = dimension + count;
  double system[2 * max_dimension][2 * max_dimension + 1] = {};
  for (int i = 0; i < dimension; ++i) {
    for (int j = 0; j < dimension; ++j) system[i][j] = model.curvature[i][j];
    system[i][size] = -model.slope[i];
    for (int k = 0; k < count; ++k) {
      system[dimension + k][i] = sides[chosen[k]].normal[i];
      system[i][dimension + k] = -sides[chosen[k]].normal[i];
      system[dimension + k][size] = sides[chosen[k]].level;
    }
  }
  for (int j = 0; j < size; ++j) {
    int pivot = j;
    for (int i = j + 1; i < size; ++i) {
      if (std::abs(system[i][j]) > std::abs(system[pivot][j])) pivot = i;
    }
    if (!(std::abs(system[pivot][j]) > 1e-13)) return false;
    std::swap(system[j], system[pivot]);
    for (int i = 0; i < size; ++i) {
      const double factor = i == j ? 0 : system[i][j] / system[j][j];
      for (int k = j; k <= size; ++k) system[i][k] -= factor * system[j][k];
    }
  }
  for (int i = 0; i < size; ++i) solution[i] = system[i][size] / system[i][i];
  return true;
}

}  // namespace

double Quadratic::bilinear(const Point& u, const Point& v) const {
  return u[0] * dot(curvature[0], v) + u[1] * dot(curvature[1], v) + u[2] * dot(curvature[2], v);
}

double Quadratic::change(const Point& step) const {
  return dot(slope, step) + 0.5 * bilinear(step, step);
}

Cross::Cross(const Lattice& lattice, const Point& centre, double spacing,
             std::array<int, max_dimension> below)
    : centre_(centre),
      spacing_(spacing),
      dimension_(static_cast<int>(lattice.axes.size())),
      below_(below) {
  for (int k = 0; k < dimension_; ++k) {
    const int axis = lattice.axes[k];
    const auto room = [&](double length) {
      return static_cast<int>(std::min(length / (spacing * lattice.cell[axis]), 4.0));
    };
    below_[k] = std::min(below_[k], room(centre[axis] - lattice.lower[axis]));
    below_[k] = std::max(below_[k], 4 - room(lattice.upper[axis] - centre[axis]));
  }
}

int Cross::node(int k, int place) const {
  return place == below_[k] ? 0 : 1 + 4 * k + place - (place > below_[k] ? 1 : 0);
}

double Cross::slope_weight(int k, int place) const {
  return first_weights[below_[k]][place] / (12 * spacing_);
}

void Cross::append(const Lattice& lattice, int count, Points& out) const {
  const size_t end = out.size() + count;
  out.push_back(centre_);
  for (int k = 0; k < dimension_; ++k) {
    for (int place = 0; place < 5; ++place) {
      Point steps{};
      steps[k] = spacing_ * offset(k, place);
      if (place != below_[k]) out.push_back(lattice.moved(centre_, steps));
    }
  }
  for (int i = 0; i < dimension_; ++i) {
    for (int j = 0; j < i; ++j) {
      for (const int multiple : {1, second_corner(i, j)}) {
        Point steps{};
        for (const int k : {i, j}) steps[k] = spacing_ * multiple * outward(k);
        out.push_back(lattice.moved(centre_, steps));
      }
    }
  }
  out.resize(end);
}

bool Cross::fit(const double* values, Eigen::Index stride, double noise, Quadratic& out) const {
  out = {values[0]};
  const auto at = [&](int index) { return values[index * stride] - values[0]; };
  for (int index = 0; index < size(); ++index) {
    if (!std::isfinite(at(index))) return false;
  }
  const double area = spacing_ * spacing_;
  bool smooth = true;
  for (int k = 0; k < dimension_; ++k) {
    double v[5];
    for (int place = 0; place < 5; ++place) {
      v[place] = at(node(k, place));
      out.slope[k] += slope_weight(k, place) * v[place];
      out.curvature[k][k] += second_weights[below_[k]][place] * v[place] / (12 * area);
    }
    // Wherever a kink falls among the nodes, it shows in the third or the fourth difference.
    const double third = 0.5 * (v[4] - v[0]) - (v[3] - v[1]);
    const double fourth = v[0] - 4 * v[1] + 6 * v[2] - 4 * v[3] + v[4];
    const double allowed = 0.02 * std::abs(v[1] - 2 * v[2] + v[3]) + 1e-3 * std::abs(v[3] - v[1]);
    smooth &= std::max(0.2 * std::abs(third), std::abs(fourth)) <= allowed + noise;
  }
  int corner = axis_nodes();
  for (int i = 0; i < dimension_; ++i) {
    for (int j = 0; j < i; ++j, corner += 2) {
      const auto mixed = [&](int index, int multiple) {
        double sum = at(index);
        for (const int k : {i, j}) sum -= at(node(k, below_[k] + multiple * outward(k)));
        return sum / (area * multiple * multiple * outward(i) * outward(j));
      };
      // Each estimate's error is proportional to its multiple.
      const int far = second_corner(i, j);
      out.curvature[i][j] = (far * mixed(corner, 1) - mixed(corner + 1, far)) / (far - 1);
      out.curvature[j][i] = out.curvature[i][j];
    }
  }
  return smooth;
}

bool minimise(const Quadratic& model, int dimension, std::vector<HalfSpace>& sides, Point& step) {
  double scale = 1e-280;
  for (int i = 0; i < dimension; ++i) {
    scale = std::max(scale, std::abs(model.slope[i]));
    for (const double entry : model.curvature[i]) scale = std::max(scale, std::abs(entry));
  }
  Quadratic unit;
  add_multiple(1 / scale, model.slope, unit.slope);
  for (int i = 0; i < dimension; ++i)
    add_multiple(1 / scale, model.curvature[i], unit.curvature[i]);

  double lowest = infinity;
  int chosen[max_dimension] = {};
  const auto consider = [&](int count) {
    double solution[2 * max_dimension];
    if (!solve_face(unit, dimension, sides, chosen, count, solution)) return;
    Point candidate{};
    std::copy_n(solution, dimension, candidate.data());
    const double value = unit.change(candidate);
    if (!(value < lowest)) return;
    const double slack = 1e-10 * std::sqrt(dot(candidate, candidate)) + 1e-13;
    for (const HalfSpace& side : sides) {
      if (dot(side.normal, candidate) < side.level - slack) return;
    }
    lowest = value;
    step = candidate;
    for (HalfSpace& side : sides) side.multiplier = 0;
    for (int k = 0; k < count; ++k) sides[chosen[k]].multiplier = scale * solution[dimension + k];
  };
  const int total = static_cast<int>(sides.size());
  consider(0);
  for (chosen[0] = 0; chosen[0] < total; ++chosen[0]) {
    consider(1);
    for (chosen[1] = 0; dimension > 1 && chosen[1] < chosen[0]; ++chosen[1]) {
      consider(2);
      for (chosen[2] = 0; dimension > 2 && chosen[2] < chosen[1]; ++chosen[2]) consider(3);
    }
  }
  return lowest < infinity;
}

Points conjugate_directions(const Quadratic& model, int dimension,
                            const std::vector<HalfSpace>& sides, double floor) {
  // Gram–Schmidt on the normals and then the axes leaves a basis of the tangent space.
  Points basis;
  const auto extend = [&basis](Point v, double least) {
    for (const Point& known : basis) add_multiple(-dot(known, v), known, v);
    const double length = std::sqrt(dot(v, v));
    if (length < least) return;
    add_multiple(1 / length, v, basis.emplace_back(Point{}));
  };
  for (const HalfSpace& side : sides) {
    if (!side.artificial && side.multiplier > 0) extend(side.normal, 1e-6);
  }
  const auto normals = static_cast<long>(basis.size());
  for (int k = 0; k < dimension; ++k) {
    Point axis{};
    axis[k] = 1;
    extend(axis, 0.3);
  }
  basis.erase(basis.begin(), basis.begin() + normals);

  Points directions;
  while (!basis.empty()) {
    const auto steepest = std::max_element(basis.begin(), basis.end(), [&](auto& u, auto& v) {
      return model.bilinear(u, u) < model.bilinear(v, v);
    });
    const double curvature = model.bilinear(*steepest, *steepest);
    if (!(curvature > floor)) break;
    floor = std::max(floor, 1e-6 * curvature);
    Point& q = directions.emplace_back(Point{});
    add_multiple(1 / std::sqrt(curvature), *steepest, q);
    basis.erase(steepest);
    for (Point& rest : basis) add_multiple(-model.bilinear(q, rest), q, rest);
  }
  return directions;
}

}  // namespace soccore::detail::semi_infinite
