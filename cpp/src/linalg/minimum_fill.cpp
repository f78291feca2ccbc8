// The quotient graph and approximate degrees are those of Amestoy, Davis and Duff (1996). The score
// is the approximate mean local fill of Rothberg and Eisenstat (1998).
#include "linalg/minimum_fill.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/sparse.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

/// A light vertex's neighbours have so many times its degree, and lists that are slow to scan.
constexpr long long light_ratio = 3;
constexpr long long long_list = 16;
/// Up to this degree an elimination adds no more edges than it removes.
constexpr int harmless_degree = 3;

/// A variable is a set of alike vertices not yet eliminated. An element is the clique that an
/// eliminated variable left behind.
class QuotientGraph {
 public:
  QuotientGraph(const Graph& graph, const std::vector<int>& stage);
  std::vector<int> eliminate_all();

 private:
  struct Vertex {
    int start = 0;   // of its list: a variable's elements and then variables, an element's members
    int length = 0;  // 0 once it is gone
    int elements = 0;       // how many of a variable's list are elements
    int weight = 1;         // vertices in a variable: negated inside the new element, 0 once gone
    int degree = 0;         // a variable's approximate degree, or an element's weight
    int follower = -1;      // the next vertex merged into the same variable
    long long outside = 0;  // an element's weight outside the new one, plus stamp_
  };
  /// A place in a bucket's list. Lists end at the spare link n_, and the buckets' own follow it.
  /// So no change of a list needs a branch.
  struct Link {
    int next;
    int previous;
  };

  int stage_of(int v) const { return stage_.empty() ? 0 : stage_[v]; }
  bool is_light(const Graph& graph, int v) const;
  void eliminate_light(const Graph& graph);
  void eliminate_by_bits();
  void enqueue(int v, int clique);
  void dequeue(int v);
  void compact();
  void form_element(int pivot);
  void update_variables(int pivot);
  void merge_alike(int pivot);
  void finish_element(int pivot);
  void emit(int v);

  const std::vector<int>& stage_;
  int n_;
  std::vector<Vertex> vertex_;
  std::vector<Link> link_;
  std::vector<int> lists_, hash_head_, last_follower_, dense_, order_;
  std::vector<long long> seen_;
  int used_ = 0;
  int lowest_ = 0;  // a bucket's link, under which all are empty
  int remaining_ = 0;
  int current_stage_ = 0;
  long long stamp_ = 0;  // falls, so that an element's `outside` is stale when it is the greater
  long long seen_stamp_ = 0;
};

QuotientGraph::QuotientGraph(const Graph& graph, const std::vector<int>& stage)
    : stage_(stage), n_(graph.size()), vertex_(n_), last_follower_(n_), seen_(n_, 0) {
  const double dense = dense_degree(graph);
  for (int v = 0; v < n_; ++v) {
    last_follower_[v] = v;
    if (graph.degree(v) <= dense) continue;
    vertex_[v].weight = 0;
    dense_.push_back(v);
  }
  std::stable_sort(dense_.begin(), dense_.end(),
                   [&](int a, int b) { return graph.degree(a) < graph.degree(b); });
  lists_.resize(graph.neighbour.size() * 5 / 4 + 3 * static_cast<size_t>(n_));
  for (int v = 0; v < n_; ++v) {
    Vertex& vertex = vertex_[v];
    if (vertex.weight == 0) continue;
    vertex.start = used_;
    for (const int other : graph.around(v)) {
      lists_[used_] = other;
      used_ += vertex_[other].weight;
    }
    vertex.degree = vertex.length = used_ - vertex.start;
    ++remaining_;
  }
  order_.reserve(n_);
  eliminate_light(graph);
  if (remaining_ == 0) return;
  link_.assign(n_ + 1 + std::min(4096, 64 * std::min(n_, 64) + 1), {n_, n_});
  int hash_size = 1;
  while (hash_size < std::min(n_, 4096)) hash_size *= 2;
  hash_head_.assign(hash_size, -1);
}

/// Whether all of a vertex's neighbours have a higher degree, and on average a far higher one. For
/// a harmless degree it is enough that none has a lower one or is light itself, which cuts chains.
bool QuotientGraph::is_light(const Graph& graph, int v) const {
  const Vertex& vertex = vertex_[v];
  if (vertex.weight == 0 || stage_of(v) > 0) return false;
  // A graph with as few edges as a tree may need no fill at all.
  const bool harmless =
      vertex.length <= harmless_degree && graph.neighbour.size() >= 2 * vertex_.size();
  long long scanned = 0;
  for (const int other : graph.around(v)) {
    if (graph.degree(other) < graph.degree(v) + !harmless || seen_[other] < 0) return false;
    scanned += vertex_[other].degree;
  }
  return harmless || scanned > vertex.length * std::max(light_ratio * vertex.length, long_list);
}

/// Eliminates all light vertices at once, as the normal equations do. One at a time, each would
/// scan its neighbours' long lists again.
void QuotientGraph::eliminate_light(const Graph& graph) {
  std::vector<int> light;
  for (int v = 0; v < n_; ++v) {
    if (!is_light(graph, v)) continue;
    light.push_back(v);
    seen_[v] = -1;
  }
  for (const int v : light) emit(v);
  if (remaining_ <= most_bit_vertices && stage_.empty()) return eliminate_by_bits();
  if (light.empty()) return;
  for (int v = 0; v < n_; ++v) {
    Vertex& vertex = vertex_[v];
    if (vertex.weight == 0) continue;
    int* list = lists_.data() + vertex.start;
    const auto is_element = [&](int other) { return vertex_[other].weight == 0; };
    vertex.elements =
        static_cast<int>(std::partition(list, list + vertex.length, is_element) - list);
    if (vertex.elements == 0) continue;
    if (vertex.elements > 100) poll();
    seen_[v] = ++seen_stamp_;
    vertex.degree = 0;
    const auto count = [&](int other) {
      vertex.degree += seen_[other] != seen_stamp_;
      seen_[other] = seen_stamp_;
    };
    std::for_each(list + vertex.elements, list + vertex.length, count);
    for (int k = 0; k < vertex.elements; ++k) {
      const Vertex& element = vertex_[list[k]];
      std::for_each_n(lists_.data() + element.start, element.length, count);
    }
  }
}

/// Ends the elimination, while each variable is one vertex and the elements are light vertices.
void QuotientGraph::eliminate_by_bits() {
  const int count = remaining_;
  const long words = bit_words(count);
  std::vector<int> names, place(n_, -1);
  names.reserve(count);
  for (int v = 0; v < n_; ++v) {
    if (vertex_[v].weight == 0) continue;
    place[v] = static_cast<int>(names.size());
    names.push_back(v);
  }
  std::vector<BitWord> rows(count * words, 0);
  const auto around = [&](int v) {
    const int* list = lists_.data() + vertex_[v].start;
    return Graph::Range{list, list + vertex_[v].length};
  };
  const auto add = [&](BitWord* row, int v) {
    const unsigned bit = std::max(place[v], 0);
    row[bit / 64] |= static_cast<BitWord>(place[v] >= 0) << bit % 64;
  };
  for (int k = 0; k < count; ++k) {
    for (const int other : around(names[k])) add(&rows[k * words], other);
  }
  for (const int light : order_) {
    if (vertex_[light].length <= words) {
      for (const int v : around(light)) {
        for (const int other : around(light)) add(&rows[place[v] * words], other);
      }
      continue;
    }
    BitWord clique[most_bit_vertices / 64] = {};
    for (const int v : around(light)) add(clique, v);
    for (const int v : around(light)) {
      for (long w = 0; w < words; ++w) rows[place[v] * words + w] |= clique[w];
    }
  }
  sparse_kernels().order_bits(count, rows.data(), place.data());
  for (int k = 0; k < count; ++k) emit(names[place[k]]);
}

/// Files a variable under its score: the pairs of its neighbours, less those already joined in the
/// newest clique. Buckets are exact for small scores and widen with the square root after that.
inline void QuotientGraph::enqueue(int v, int clique) {
  if (stage_of(v) > current_stage_) {
    link_[v] = {n_, n_};
    return;
  }
  const Vertex& vertex = vertex_[v];
  const long long pairs = (vertex.degree - clique) * (vertex.degree + clique - 1LL) / 2;
  float score = static_cast<float>(pairs);
  if (vertex.weight > 1) score /= static_cast<float>(vertex.weight);
  if (score > 1024) {
    score = 512 + 16 * std::sqrt(score);
    if (score > 3072) score = 2048 + 128 * std::log(score - 91);
  }
  const int bucket =
      std::min(n_ + 1 + std::max(static_cast<int>(score), 0), static_cast<int>(link_.size()) - 1);
  const int first = std::exchange(link_[bucket].next, v);
  link_[v] = {first, bucket};
  link_[first].previous = v;
  lowest_ = std::min(lowest_, bucket);
}

void QuotientGraph::dequeue(int v) {
  const Link link = link_[v];
  link_[link.next].previous = link.previous;
  link_[link.previous].next = link.next;
}

void QuotientGraph::compact() {
  std::vector<int> packed(lists_.size());
  used_ = 0;
  for (Vertex& vertex : vertex_) {
    std::copy_n(lists_.begin() + vertex.start, vertex.length, packed.begin() + used_);
    vertex.start = vertex.length > 0 ? used_ : 0;
    used_ += vertex.length;
  }
  lists_.swap(packed);
}

void QuotientGraph::emit(int v) {
  remaining_ -= std::abs(vertex_[v].weight);
  vertex_[v].weight = 0;
  for (; v >= 0; v = vertex_[v].follower) order_.push_back(v);
}

/// Replaces the pivot's list by the union of its variables and its elements' members.
void QuotientGraph::form_element(int pivot) {
  if (used_ + remaining_ >= static_cast<int>(lists_.size())) compact();
  Vertex& element = vertex_[pivot];
  emit(pivot);
  const int start = element.elements == 0 ? element.start : used_;
  int end = start;
  int weight = 0;
  const auto take = [&](int from, int to) {
    for (int k = from; k < to; ++k) {
      const int v = lists_[k];
      const int own = vertex_[v].weight;
      weight += std::max(own, 0);
      vertex_[v].weight = -std::abs(own);
      lists_[end] = v;
      end += own > 0;
    }
  };
  for (int k = element.start; k < element.start + element.elements; ++k) {
    Vertex& absorbed = vertex_[lists_[k]];
    take(absorbed.start, absorbed.start + absorbed.length);
    absorbed.length = absorbed.degree = 0;
  }
  take(element.start + element.elements, element.start + element.length);
  used_ = std::max(used_, end);
  element.start = start;
  element.length = end - start;
  element.degree = weight;
}

/// Prunes the lists of the new element's members, and bounds their degrees outside it.
void QuotientGraph::update_variables(int pivot) {
  Vertex& element = vertex_[pivot];
  const int* members = lists_.data() + element.start;
  const long long stamp = stamp_ -= 2LL * n_ + 1;
  for (int k = 0; k < element.length; ++k) {
    const Vertex& member = vertex_[members[k]];
    const int* list = lists_.data() + member.start;
    const int weight = member.weight;
    dequeue(members[k]);
    for (int at = 0, end = member.elements; at < end; ++at) {
      Vertex& other = vertex_[list[at]];
      other.outside = std::min(other.outside, stamp + other.degree) + weight;
    }
  }
  for (int k = 0; k < element.length; ++k) {
    const int v = members[k];
    Vertex& member = vertex_[v];
    int* list = lists_.data() + member.start;
    int kept = 0;
    long long degree = 0;
    unsigned hash = 0;
    for (int at = 0; at < member.elements; ++at) {
      const int number = list[kept] = list[at];
      Vertex& other = vertex_[number];
      const long long outside = std::max(other.outside - stamp, 0LL);
      // An element with nothing outside the new one is absorbed.
      const int keeps = -static_cast<int>(outside > 0);
      other.length &= keeps;
      other.degree &= keeps;
      degree += outside;
      hash += number & keeps;
      kept -= keeps;
    }
    const int elements = kept;
    for (int at = member.elements; at < member.length; ++at) {
      const int other = list[at];
      const int weight = std::max(vertex_[other].weight, 0);
      list[kept] = other;
      kept += weight > 0;
      degree += weight;
      hash += other & -static_cast<int>(weight > 0);
    }
    if (kept == 0 && stage_of(v) <= current_stage_) {
      element.degree += member.weight;
      member.length = 0;
      emit(v);
      continue;
    }
    // The pivot, or an element that it absorbed, has left the list, so there is room for one more.
    list[kept] = list[elements];
    list[elements] = list[0];
    list[0] = pivot;
    member.elements = elements + 1;
    member.length = kept + 1;
    member.degree = static_cast<int>(std::min<long long>(member.degree, degree));
    const int slot = static_cast<int>(hash & (hash_head_.size() - 1));
    link_[v].next = hash_head_[slot];
    link_[v].previous = slot;
    hash_head_[slot] = v;
  }
}

/// Joins members whose lists are equal, since they will be eliminated together.
void QuotientGraph::merge_alike(int pivot) {
  const Vertex& element = vertex_[pivot];
  for (int k = element.start; k < element.start + element.length; ++k) {
    if (vertex_[lists_[k]].weight == 0) continue;
    int& slot = hash_head_[link_[lists_[k]].previous];
    for (int v = slot; v >= 0 && link_[v].next >= 0; v = link_[v].next) {
      Vertex& leader = vertex_[v];
      ++seen_stamp_;
      for (int at = 1; at < leader.length; ++at) seen_[lists_[leader.start + at]] = seen_stamp_;
      for (int before = v, u = link_[v].next; u >= 0; u = link_[u].next) {
        Vertex& other = vertex_[u];
        bool alike = other.length == leader.length && stage_of(u) == stage_of(v);
        for (int at = 1; alike && at < other.length; ++at) {
          alike = seen_[lists_[other.start + at]] == seen_stamp_;
        }
        if (!alike) {
          before = u;
          continue;
        }
        leader.weight += other.weight;
        other.weight = other.length = 0;
        vertex_[last_follower_[v]].follower = u;
        last_follower_[v] = last_follower_[u];
        link_[before].next = link_[u].next;
      }
    }
    slot = -1;
  }
}

void QuotientGraph::finish_element(int pivot) {
  Vertex& element = vertex_[pivot];
  int* members = lists_.data() + element.start;
  int kept = 0;
  for (int k = 0; k < element.length; ++k) {
    const int v = members[k];
    Vertex& member = vertex_[v];
    if (member.weight == 0) continue;
    member.weight = -member.weight;
    const int clique = element.degree - member.weight;
    member.degree = std::min(member.degree + clique, remaining_ - member.weight);
    enqueue(v, clique);
    members[kept++] = v;
  }
  element.length = kept;
}

std::vector<int> QuotientGraph::eliminate_all() {
  const int buckets = lowest_ = static_cast<int>(link_.size());
  for (long pivots = 1; remaining_ > 0; ++current_stage_) {
    for (int v = n_ - 1; v >= 0; --v) {
      if (vertex_[v].weight > 0) enqueue(v, 0);
    }
    while (remaining_ > 0) {
      while (lowest_ < buckets && link_[lowest_].next == n_) ++lowest_;
      if (lowest_ == buckets) break;
      const int pivot = link_[lowest_].next;
      dequeue(pivot);
      form_element(pivot);
      if (++pivots % 1024 == 0 || vertex_[pivot].length > 1000) poll();
      update_variables(pivot);
      merge_alike(pivot);
      finish_element(pivot);
    }
  }
  order_.insert(order_.end(), dense_.begin(), dense_.end());
  return std::move(order_);
}

}  // namespace

double dense_degree(const Graph& graph) {
  const int n = graph.size();
  const double mean = static_cast<double>(graph.neighbour.size()) / std::max(n, 1);
  return std::max(32.0, std::min(10 * std::sqrt(n), std::max(200.0, 30 * mean)));
}

std::vector<int> minimum_fill_order(const Graph& graph, const std::vector<int>& stage) {
  return QuotientGraph(graph, stage).eliminate_all();
}

}  // namespace soccore::detail
