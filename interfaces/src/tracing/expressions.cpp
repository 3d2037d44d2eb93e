// Decides which of a graph's values are stored. The rest are computed within the expression of the
// one stored value that needs them, or again in each, if that is cheaper than a pass through
// memory.
#include <algorithm>
#include <unordered_map>

#include "kernels.hpp"
#include "operations.hpp"

namespace dalab::ad {
namespace {

constexpr unsigned most_repeated_cost = 3;
constexpr float largest_expression = 160;
constexpr Id many_owners = no_id - 1;

class Cutter {
 public:
  Cutter(Graph graph, std::size_t split, std::size_t most_steps)
      : graph_(std::move(graph)),
        first_output_(static_cast<Id>(graph_.nodes.size())),
        split_(split),
        most_steps_(most_steps) {
    for (const Id output : graph_.outputs) graph_.add(Op::copy, output);
    count_ = static_cast<Id>(graph_.nodes.size());
    uses_.resize(count_);
    is_stored_.resize(count_);
    result_.places.assign(count_, no_id);
  }

  Expressions cut() {
    count_uses();
    find_cheap();
    store_shared();
    if (store_large()) store_shared();
    marks_.assign(count_, {no_id, 0});
    levels_.resize(count_);
    for (Id id = 0; id < count_; ++id) {
      const Graph::Node& node = graph_.nodes[id];
      if (node.op == Op::linear && node.b == 0 && result_.places[id] != no_id)
        add_call(graph_.calls[node.a]);
      if (node.op != Op::linear && uses_[id] > 0 && is_stored_[id] != 0) add_expression(id);
    }
    return std::move(result_);
  }

 private:
  template <class Visit>
  void each_node_operand(Id id, Visit visit) const {
    each_operand(graph_.nodes[id], [&](Id operand) {
      if (Graph::is_node(operand)) visit(operand);
    });
  }

  void count_uses() {
    for (Id id = count_; id-- > 0;) {
      const Graph::Node& node = graph_.nodes[id];
      if (id >= first_output_) uses_[id] = 1;
      if (uses_[id] == 0) continue;
      is_stored_[id] =
          node.op == Op::copy || node.op == Op::linear || is_library_call(node.op) ? 1 : 0;
      each_node_operand(id,
                        [&](Id operand) { uses_[operand] = std::min(uses_[operand] + 1, 255); });
      if (node.op != Op::linear || result_.places[id] != no_id) continue;
      const Graph::Call& call = graph_.calls[node.a];
      std::fill_n(uses_.begin() + call.first, call.inputs, 1);
      for (Id i = 0; i < call.inputs + call.results; ++i)
        result_.places[call.first + i] = result_.work++;
    }
  }

  void find_cheap() {
    costs_.resize(count_);
    for (Id id = 0; id < count_; ++id) {
      if (uses_[id] == 0 || is_stored_[id] != 0) continue;
      const Op op = graph_.nodes[id].op;
      unsigned cost = op == Op::divide || op == Op::sqrt ? most_repeated_cost + 1
                      : op == Op::negate                 ? 0
                                                         : 1;
      each_node_operand(id, [&](Id operand) {
        cost += costs_[operand] > most_repeated_cost && uses_[operand] > 1 ? 0U : costs_[operand];
      });
      costs_[id] = static_cast<std::uint8_t>(std::min(cost, 255U));
    }
  }

  void store_shared() {
    std::vector<Id> owners(count_, no_id);
    for (Id id = count_; id-- > 0;) {
      if (uses_[id] == 0) continue;
      if (owners[id] == many_owners && costs_[id] > most_repeated_cost) is_stored_[id] = 1;
      const Id owner = is_stored_[id] != 0 ? id : owners[id];
      each_node_operand(id, [&](Id operand) {
        owners[operand] =
            owners[operand] == no_id || owners[operand] == owner ? owner : many_owners;
      });
    }
  }

  bool store_large() {
    std::vector<float> sizes(count_);
    bool has_cut = false;
    for (Id id = 0; id < count_; ++id) {
      if (uses_[id] == 0 || is_stored_[id] != 0) continue;
      float size = 1;
      each_node_operand(
          id, [&](Id operand) { size += sizes[operand] / static_cast<float>(uses_[operand]); });
      is_stored_[id] = size > largest_expression ? 1 : 0;
      sizes[id] = size > largest_expression ? 0 : size;
      has_cut = has_cut || size > largest_expression;
    }
    return has_cut;
  }

  std::uint32_t add_step(const Shape::Step& step) {
    hash_ = (hash_ ^ (static_cast<std::uint64_t>(step.op) << 56U ^ std::uint64_t{step.a} << 36U ^
                      std::uint64_t{step.b} << 18U ^ step.c)) *
            0x9E3779B97F4A7C15;
    hash_ ^= hash_ >> 29U;
    steps_.push_back(step);
    return static_cast<std::uint32_t>(steps_.size() - 1);
  }

  std::uint32_t visit(Id id, Id root) {
    if (id == no_id) return 0;
    if (!Graph::is_node(id) || (is_stored_[id] != 0 && id != root)) {
      if (Graph::is_node(id)) levels_[root] = std::max(levels_[root], levels_[id] + 1);
      result_.slots.push_back(id);
      return add_step({true, Op::linear, id >> 29U, 0, 0});
    }
    if (marks_[id].first == root) return marks_[id].second;
    const Graph::Node& node = graph_.nodes[id];
    const std::uint32_t a = visit(node.a, root);
    const std::uint32_t b = visit(node.b, root);
    const std::uint32_t c = visit(node.c, root);
    marks_[id] = {root, add_step({false, node.op, a, b, c})};
    return marks_[id].second;
  }

  std::uint32_t shape_number(Graph::Region target) {
    for (auto [at, end] = known_.equal_range(hash_); at != end; ++at) {
      if (result_.shapes[at->second].target == target && result_.shapes[at->second].steps == steps_)
        return at->second;
    }
    total_steps_ += steps_.size();
    if (total_steps_ > most_steps_) throw Untraceable("has too many different expressions");
    Shape& shape = result_.shapes.emplace_back(Shape{target, steps_, {target}});
    for (const Shape::Step& step : steps_) {
      if (step.is_leaf) shape.slots.push_back(static_cast<Graph::Region>(step.a));
    }
    return known_.emplace(hash_, result_.shapes.size() - 1)->second;
  }

  void add_expression(Id id) {
    const std::size_t output = id - first_output_;
    const Id target = id < first_output_ ? id
                      : output < split_  ? Graph::id(output_region, output)
                                         : Graph::id(second_output_region, output - split_);
    if (result_.slots.size() > 4'000'000'000) throw Untraceable("has too many operations");
    const auto first_slot = static_cast<std::uint32_t>(result_.slots.size());
    result_.slots.push_back(target);
    steps_.clear();
    hash_ = 0;
    visit(id, id);
    result_.all.push_back({levels_[id], shape_number(Graph::region(target)), id, first_slot});
  }

  void add_call(const Graph::Call& call) {
    const auto inputs = std::span(levels_).subspan(call.first, call.inputs);
    const std::uint32_t level = std::ranges::max(inputs) + 1;
    std::fill_n(inputs.end(), call.results, level);
    result_.calls.push_back({call, level, result_.places[call.first]});
  }

  Graph graph_;
  Id first_output_;
  std::size_t split_;
  std::size_t most_steps_;
  Id count_;
  std::vector<std::uint8_t> uses_;
  std::vector<std::uint8_t> costs_;
  std::vector<std::uint8_t> is_stored_;
  std::vector<std::uint32_t> levels_;
  std::vector<std::pair<Id, std::uint32_t>>
      marks_;  ///< The last expression that had a node, and its step there.
  std::vector<Shape::Step> steps_;
  std::uint64_t hash_ = 0;
  std::unordered_multimap<std::uint64_t, std::uint32_t> known_;
  std::size_t total_steps_ = 0;
  Expressions result_;
};

}  // namespace

Expressions cut_into_expressions(Graph graph, std::size_t split, std::size_t most_steps) {
  return Cutter(std::move(graph), split, most_steps).cut();
}

}  // namespace dalab::ad
