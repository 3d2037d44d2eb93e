// Derivatives as graphs of their own. They take the same sides at kinks as scalar.hpp does, and
// like it they let no infinite slope spoil a direction that does not vary.
#include <algorithm>
#include <map>
#include <numbers>

#include "operations.hpp"
#include "transforms.hpp"

namespace dalab::ad {
namespace {

using Region = Graph::Region;

/// Adds operations to a graph. `no_id` stands for a derivative that is zero.
class Calculus {
 public:
  explicit Calculus(Graph& graph) : graph_(graph) {}

  Id number(double value) {
    const auto [found, is_new] = numbers_.try_emplace(value);
    return is_new ? found->second = graph_.constant(value) : found->second;
  }

  Id or_zero(Id id) { return id == no_id ? number(0) : id; }

  /// The derivative of a node that is no sum, product or selection, by its operand `a` or `b`.
  Id slope(Id f, bool by_b) {
    const auto [op, x, y, unused] = graph_.nodes[f];
    const auto from_one = [&](Op sign, Id value) {
      return make(sign, number(1), product(value, value));
    };
    const auto bell = [&](double sign) {
      return product(make(Op::exp, make(Op::negate, product(x, x))),
                     number(sign * 2 * std::numbers::inv_sqrtpi));
    };
    switch (op) {
      case Op::divide: return by_b ? make(Op::negate, make(Op::divide, f, y)) : over(1, y);
      case Op::sqrt: return over(0.5, f);
      case Op::cbrt: return over(1.0 / 3, product(f, f));
      case Op::exp: return f;
      case Op::exp2: return product(f, number(std::numbers::ln2));
      case Op::expm1: return make(Op::exp, x);
      case Op::log: return over(1, x);
      case Op::log2: return over(std::numbers::log2e, x);
      case Op::log10: return over(std::numbers::log10e, x);
      case Op::log1p: return over(1, make(Op::add, x, number(1)));
      case Op::sin: return make(Op::cos, x);
      case Op::cos: return make(Op::negate, make(Op::sin, x));
      case Op::tan: return from_one(Op::add, f);
      case Op::asin: return over(1, make(Op::sqrt, from_one(Op::subtract, x)));
      case Op::acos: return over(-1, make(Op::sqrt, from_one(Op::subtract, x)));
      case Op::atan: return over(1, from_one(Op::add, x));
      case Op::sinh: return make(Op::cosh, x);
      case Op::cosh: return make(Op::sinh, x);
      case Op::tanh: return from_one(Op::subtract, f);
      case Op::asinh: return over(1, make(Op::sqrt, from_one(Op::add, x)));
      case Op::acosh: return over(1, make(Op::sqrt, make(Op::negate, from_one(Op::subtract, x))));
      case Op::atanh: return over(1, from_one(Op::subtract, x));
      case Op::erf: return bell(1);
      case Op::erfc: return bell(-1);
      case Op::abs: return sign_by(make(Op::less, x, number(0)));
      case Op::pow:
        return by_b ? make(Op::times, make(Op::log, x), f)
                    : make(Op::times, make(Op::pow, x, make(Op::subtract, y, number(1))), y);
      case Op::atan2: {
        const Id top = by_b ? make(Op::negate, x) : y;
        const Id square = product(x, x);
        return make(Op::divide, top, make(Op::add, square, product(y, y)));
      }
      case Op::hypot: return make(Op::divide, by_b ? y : x, f);
      case Op::fmod:
        return by_b ? make(Op::round, make(Op::divide, make(Op::subtract, f, x), y)) : number(1);
      case Op::copysign: {
        const Id own = make(Op::copysign, number(1), x);
        return by_b ? no_id : product(own, make(Op::copysign, number(1), y));
      }
      default: return no_id;  // Comparisons, and roundings.
    }
  }

 private:
  Id make(Op op, Id a, Id b = no_id) { return graph_.add(op, a, b); }
  Id product(Id a, Id b) { return make(Op::multiply, a, b); }
  Id over(double top, Id bottom) { return make(Op::divide, number(top), bottom); }
  Id sign_by(Id is_negative) {
    const Id minus = number(-1);
    return graph_.add(Op::select, is_negative, minus, number(1));
  }

  Graph& graph_;
  std::map<double, Id> numbers_;
};

/// Adds the derivative along which the state changes by the region `first`, and that by `second`.
/// Returns the outputs' derivatives.
std::vector<Id> add_tangent(Graph& graph) {
  Calculus calculus(graph);
  std::vector<Id> changes(graph.nodes.size(), no_id);
  const auto change = [&](Id id) {
    if (Graph::is_node(id)) return changes[id];
    const Region region = Graph::region(id);
    return region == Region::state   ? Graph::id(Region::first, Graph::place(id))
           : region == Region::first ? Graph::id(Region::second, Graph::place(id))
                                     : no_id;
  };
  const auto scaled = [&](Op op, Id by, Id own) {
    return own == no_id || by == no_id ? no_id : graph.add(op, by, own);
  };
  const auto plus = [&](Id a, Id b) {
    return a == no_id ? b : b == no_id ? a : graph.add(Op::add, a, b);
  };
  for (Id id = 0; id < changes.size(); ++id) {
    const auto [op, a, b, c] = graph.nodes[id];
    if (op == Op::linear) {
      const Graph::Call call = graph.calls[a];
      std::vector<Id> inputs;
      // A call's inputs are copies already.
      for (Id i = 0; b == 0 && i < call.inputs; ++i)
        inputs.push_back(calculus.or_zero(change(graph.nodes[call.first + i].a)));
      changes[id] = b == 0 ? graph.call(call.linear, call.is_transposed, inputs, call.results)
                           : changes[id - 1] + 1;
      continue;
    }
    const Id da = change(a);
    const Id db = change(b);
    if (op == Op::select ? db == no_id && change(c) == no_id : da == no_id && db == no_id) continue;
    Id& result = changes[id];
    if (op == Op::copy || op == Op::negate) {
      result = graph.add(op, da);
    } else if (op == Op::add) {
      result = plus(da, db);
    } else if (op == Op::subtract) {
      result = db == no_id ? da : da == no_id ? graph.add(Op::negate, db) : graph.add(op, da, db);
    } else if (op == Op::select) {
      const Id taken = calculus.or_zero(db);
      result = graph.add(op, a, taken, calculus.or_zero(change(c)));
    } else if (op == Op::multiply || op == Op::times) {
      const Id by_a = da == no_id ? no_id : graph.add(op, da, b);
      result = plus(by_a, scaled(op, a, db));
    } else if (op == Op::divide && Graph::region(b) == Region::constant) {
      result = graph.add(op, da, b);
    } else {
      const Id by_a = da == no_id ? no_id : scaled(Op::times, calculus.slope(id, false), da);
      result = plus(by_a, db == no_id ? no_id : scaled(Op::times, calculus.slope(id, true), db));
    }
  }
  std::vector<Id> outputs;
  for (const Id output : graph.outputs) outputs.push_back(calculus.or_zero(change(output)));
  return outputs;
}

/// The weights that reach each node and each value of the state, on the way back.
class Sweep {
 public:
  explicit Sweep(Graph& graph)
      : graph_(graph),
        calculus_(graph),
        count_(graph.nodes.size()),
        latest_(count_ + graph.state_size, no_id),
        varies_(count_) {
    for (Id id = 0; id < count_; ++id) {
      varies_[id] = graph.nodes[id].op == Op::linear;
      each_operand(graph.nodes[id],
                   [&](Id operand) { varies_[id] = varies_[id] || varies(operand); });
    }
  }

  std::vector<Id> gradient() {
    for (std::size_t i = graph_.outputs.size(); i-- > 0;)
      pass(graph_.outputs[i], {{Graph::id(Region::first, i)}});
    for (Id id = count_; id-- > 0;) {
      if (graph_.nodes[id].op == Op::linear) {
        id = pass_call(graph_.calls[graph_.nodes[id].a]);
      } else if (latest_[id] != no_id) {
        pass_node(id, total(id));
      }
    }
    std::vector<Id> all;
    for (std::size_t i = 0; i < graph_.state_size; ++i) all.push_back(plain_total(count_ + i));
    return all;
  }

 private:
  struct Weight {
    SignedTerm term;
    bool is_masked = false;  ///< It may be 0 for a side that was not taken, whose values are NaN.
  };

  struct Arrival {
    Weight weight;
    Id earlier;
  };

  bool varies(Id id) const {
    return Graph::is_node(id) ? varies_[id] : Graph::region(id) == Region::state;
  }

  void pass(Id to, Weight weight) {
    if (!varies(to)) return;
    Id& latest = latest_[Graph::is_node(to) ? to : count_ + Graph::place(to)];
    arrivals_.push_back({weight, std::exchange(latest, static_cast<Id>(arrivals_.size()))});
  }

  /// The top of a term's structure. Sums are taken in the order of these, so that the points at a
  /// periodic edge get the same expression as the rest.
  std::uint64_t form_of(Id id, int depth) const {
    if (!Graph::is_node(id)) return id >> 29U;
    const auto& [op, a, b, c] = graph_.nodes[id];
    const std::uint64_t own = 8 + static_cast<std::uint64_t>(op);
    return depth == 0 || op == Op::linear
               ? own
               : (own * 1000003 + form_of(a, depth - 1)) * 998244353 + form_of(b, depth - 1);
  }

  Weight total(std::size_t slot) {
    if (arrivals_[latest_[slot]].earlier == no_id) return arrivals_[latest_[slot]].weight;
    ordered_.clear();
    bool is_masked = false;
    for (Id at = latest_[slot]; at != no_id; at = arrivals_[at].earlier) {
      const Weight& weight = arrivals_[at].weight;
      ordered_.emplace_back(2 * form_of(weight.term.id, 3) + (weight.term.is_negative ? 1 : 0),
                            ~at);
      is_masked = is_masked || weight.is_masked;
    }
    std::ranges::sort(ordered_);
    std::vector<SignedTerm> terms;
    terms.reserve(ordered_.size());
    for (const auto& [form, at] : ordered_) terms.push_back(arrivals_[~at].weight.term);
    return {{sum_of(graph_, std::move(terms))}, is_masked};
  }

  Id plain_total(std::size_t slot) {
    return latest_[slot] == no_id ? calculus_.number(0) : sum_of(graph_, {total(slot).term});
  }

  void pass_node(Id id, Weight weight) {
    const auto [op, a, b, c] = graph_.nodes[id];
    const auto [w, is_negative] = weight.term;
    const Weight opposite{{w, !is_negative}, weight.is_masked};
    const auto scaled = [&](Id to, Op how, Id by) {
      if (by != no_id && varies(to))
        pass(to,
             {{graph_.add(how, by, weight.term.id), weight.term.is_negative}, weight.is_masked});
    };
    if (op == Op::copy || op == Op::negate) {
      pass(a, op == Op::copy ? weight : opposite);
    } else if (op == Op::add || op == Op::subtract) {
      pass(a, weight);
      pass(b, op == Op::add ? weight : opposite);
    } else if (op == Op::select) {
      if (varies(b)) pass(b, {{graph_.add(op, a, w, calculus_.number(0)), is_negative}, true});
      if (varies(c)) pass(c, {{graph_.add(op, a, calculus_.number(0), w), is_negative}, true});
    } else if (op == Op::multiply) {
      // Only the state itself is finite: a constant may be a fill value.
      const auto how = [&, is_masked = weight.is_masked](Id by) {
        return is_masked && Graph::region(by) != Region::state ? Op::times : Op::multiply;
      };
      scaled(a, how(b), b);
      scaled(b, how(a), a);
    } else if (op == Op::divide && Graph::region(b) == Region::constant && !weight.is_masked) {
      pass(a, {{graph_.add(op, w, b), is_negative}});
    } else {
      if (varies(a)) scaled(a, Op::times, calculus_.slope(id, false));
      if (varies(b)) scaled(b, Op::times, calculus_.slope(id, true));
    }
  }

  /// Returns the call's first node.
  Id pass_call(Graph::Call call) {
    std::vector<Id> weights;
    for (Id i = 0; i < call.results; ++i)
      weights.push_back(plain_total(call.first + call.inputs + i));
    const Id first = graph_.call(call.linear, !call.is_transposed, weights, call.inputs);
    for (Id i = call.inputs; i-- > 0;) pass(graph_.nodes[call.first + i].a, {{first + i}});
    return call.first;
  }

  Graph& graph_;
  Calculus calculus_;
  Id count_;  ///< Of the function's own nodes.
  std::vector<Id> latest_;
  std::vector<bool> varies_;
  std::vector<Arrival> arrivals_;
  std::vector<std::pair<std::uint64_t, Id>> ordered_;
};

}  // namespace

Graph tangent_of(Graph graph) {
  graph.outputs = add_tangent(graph);
  return graph;
}

Graph adjoint_of(Graph graph) {
  graph.outputs = Sweep(graph).gradient();
  return graph;
}

Graph second_of(Graph graph) {
  graph.outputs = add_tangent(graph);
  const std::vector<Id> seconds = add_tangent(graph);
  graph.outputs.insert(graph.outputs.end(), seconds.begin(), seconds.end());
  return graph;
}

}  // namespace dalab::ad
