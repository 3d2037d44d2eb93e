#include <algorithm>

#include "operations.hpp"
#include "transforms.hpp"

namespace dalab::ad {
namespace {

constexpr std::size_t longest_plain_sum = 48;
constexpr std::size_t terms_in_partial_sum = 8;

SignedTerm joined(Graph& graph, SignedTerm a, SignedTerm b) {
  if (a.is_negative == b.is_negative) return {graph.add(Op::add, a.id, b.id), a.is_negative};
  return {a.is_negative ? graph.add(Op::subtract, b.id, a.id)
                        : graph.add(Op::subtract, a.id, b.id)};
}

Id unsigned_form(Graph& graph, SignedTerm term) {
  return term.is_negative ? graph.add(Op::negate, term.id) : term.id;
}

/// For each addition, the one that it goes on from, if nothing else uses that; and how many there
/// are in its chain so far.
struct Chains {
  std::vector<Id> previous;
  std::vector<std::uint32_t> lengths;

  explicit Chains(const Graph& graph)
      : previous(graph.nodes.size(), no_id), lengths(graph.nodes.size()) {
    std::vector<std::uint8_t> uses(graph.nodes.size());
    const auto use = [&](Id id) {
      if (Graph::is_node(id) && uses[id] < 2) ++uses[id];
    };
    for (const Graph::Node& node : graph.nodes) each_operand(node, use);
    std::ranges::for_each(graph.outputs, use);
    const auto length = [&](Id id) {
      return Graph::is_node(id) && uses[id] == 1 ? lengths[id] : 0;
    };
    for (Id id = 0; id < graph.nodes.size(); ++id) {
      const Graph::Node& node = graph.nodes[id];
      if (node.op != Op::add && node.op != Op::subtract) continue;
      const Id longer = node.op == Op::add && length(node.b) > length(node.a) ? node.b : node.a;
      lengths[id] = length(longer) + 1;
      if (lengths[id] > 1) previous[id] = longer;
    }
  }
};

}  // namespace

Id sum_of(Graph& graph, std::vector<SignedTerm> terms) {
  while (terms.size() > 2 * terms_in_partial_sum) {
    const std::size_t count = terms.size() / terms_in_partial_sum;
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t k = 1; k < terms_in_partial_sum; ++k)
        terms[i] = joined(graph, terms[i], terms[i + k * count]);
      terms[i] = {graph.add(Op::copy, unsigned_form(graph, terms[i]))};
    }
    terms.erase(terms.begin() + static_cast<std::ptrdiff_t>(count),
                terms.begin() + static_cast<std::ptrdiff_t>(count * terms_in_partial_sum));
  }
  for (std::size_t i = 1; i < terms.size(); ++i) terms[0] = joined(graph, terms[0], terms[i]);
  return unsigned_form(graph, terms[0]);
}

Graph with_sums_as_trees(Graph graph) {
  const Chains chains(graph);
  if (chains.lengths.empty() || std::ranges::max(chains.lengths) < longest_plain_sum) return graph;
  const std::vector<Graph::Node> old = std::exchange(graph.nodes, {});
  std::vector<bool> is_within(old.size());
  for (std::size_t id = old.size(); id-- > 0;) {
    if (chains.previous[id] != no_id && (is_within[id] || chains.lengths[id] >= longest_plain_sum))
      is_within[chains.previous[id]] = true;
  }
  std::vector<Id> renamed(old.size());
  const auto name = [&](Id id) { return Graph::is_node(id) ? renamed[id] : id; };
  for (Id id = 0; id < old.size(); ++id) {
    const auto& [op, a, b, c] = old[id];
    if (is_within[id]) continue;
    if (chains.lengths[id] < longest_plain_sum) {
      renamed[id] =
          op == Op::linear ? graph.add(op, a, b) : graph.add(op, name(a), name(b), name(c));
      continue;
    }
    std::vector<SignedTerm> terms;
    Id link = id;
    for (; chains.previous[link] != no_id; link = chains.previous[link])
      terms.push_back({name(chains.previous[link] == old[link].a ? old[link].b : old[link].a),
                       old[link].op == Op::subtract});
    terms.push_back({name(old[link].b), old[link].op == Op::subtract});
    std::ranges::reverse(terms);
    const Id total = sum_of(graph, std::move(terms));
    renamed[id] = graph.add(Op::add, name(old[link].a), total);
  }
  for (Graph::Call& call : graph.calls) call.first = renamed[call.first];
  std::ranges::transform(graph.outputs, graph.outputs.begin(), name);
  return graph;
}

Graph side_by_side(const Graph& graph, std::size_t lanes) {
  Graph wide;
  wide.state_size = graph.state_size * lanes;
  wide.constants = graph.constants;
  const auto in_lane = [&](Id id, std::size_t lane) {
    const bool is_own = Graph::is_node(id) || Graph::region(id) == Graph::Region::state;
    return is_own ? Graph::id(Graph::region(id), Graph::place(id) * lanes + lane) : id;
  };
  for (const auto& [op, a, b, c] : graph.nodes) {
    for (std::size_t lane = 0; lane < lanes; ++lane)
      wide.add(op, in_lane(a, lane), in_lane(b, lane), in_lane(c, lane));
  }
  for (const Id output : graph.outputs) {
    for (std::size_t lane = 0; lane < lanes; ++lane) wide.outputs.push_back(in_lane(output, lane));
  }
  return wide;
}

}  // namespace dalab::ad
