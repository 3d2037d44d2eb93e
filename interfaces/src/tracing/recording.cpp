#include <cmath>
#include <utility>

#include "operations.hpp"

namespace dalab::ad {
namespace {

struct Recording {
  Graph graph;
  const char* objection = nullptr;

  Id operand(const Symbol& symbol) {
    if (symbol.id == no_id) return graph.constant(symbol.number);
    if (Graph::is_node(symbol.id) && symbol.id >= graph.nodes.size())
      objection = "keeps a number from an earlier call";
    return symbol.id;
  }

  /// After an objection the function runs on to its end, on plain numbers.
  bool has_room() {
    if (objection == nullptr && graph.nodes.size() >= Graph::most_operations)
      objection = "has over 30 million operations";
    return objection == nullptr;
  }
};

thread_local Recording* recording = nullptr;

std::size_t operands_of(Op op) {
  if (op == Op::select) return 3;
  return (op >= Op::add && op <= Op::equal && op != Op::negate) || op >= Op::pow ? 2 : 1;
}

// The sides that are taken at a tie or at NaN are those of the other scalar types.
Symbol record_extreme(Op op, Symbol a, Symbol b) {
  const bool is_max = op == Op::max || op == Op::fmax;
  const Symbol taken =
      record(Op::select, is_max ? record(Op::less, a, b) : record(Op::less, b, a), b, a);
  return op == Op::max || op == Op::min ? taken
                                        : record(Op::select, record(Op::equal, a, a), taken, b);
}

}  // namespace

Symbol record(Op op, Symbol a, Symbol b, Symbol c) {
  if (op >= Op::max) return record_extreme(op, a, b);
  if (op == Op::select && a.id == no_id) return a.number != 0 ? b : c;
  // A compiler does this for a literal exponent, which here has become data.
  if (op == Op::pow && a.id != no_id && b.id == no_id &&
      (b.number == 2 || b.number == 3 || b.number == 4)) {
    const Symbol square = record(Op::multiply, a, a);
    return b.number == 2 ? square : record(Op::multiply, square, b.number == 3 ? a : square);
  }
  Symbol result{evaluate(op, a.number, b.number, c.number)};
  Recording* const own = recording;
  if ((a.id & b.id & c.id) == no_id || own == nullptr || !own->has_room()) return result;
  const std::size_t count = operands_of(op);
  const Id first = own->operand(a);
  const Id second = count > 1 ? own->operand(b) : no_id;
  result.id = own->graph.add(op, first, second, count > 2 ? own->operand(c) : no_id);
  return result;
}

void record_escape(const char* how) {
  if (recording != nullptr && recording->objection == nullptr) recording->objection = how;
}

Id record_call(const Linear& linear, std::span<const Symbol> inputs, std::size_t results) {
  if (recording == nullptr || !recording->has_room() ||
      std::ranges::all_of(inputs, [](const Symbol& each) { return each.id == no_id; }))
    return no_id;
  std::vector<Id> ids;
  for (const Symbol& input : inputs) ids.push_back(recording->operand(input));
  return recording->graph.call(linear, false, ids, results);
}

Id Graph::call(const Linear& linear, bool is_transposed, std::span<const Id> inputs,
               std::size_t results) {
  const auto number = static_cast<Id>(calls.size());
  calls.push_back({linear, is_transposed, static_cast<Id>(nodes.size()),
                   static_cast<Id>(inputs.size()), static_cast<Id>(results)});
  for (const Id input : inputs) add(Op::copy, input);
  for (Id i = 0; i < results; ++i) add(Op::linear, number, i);
  return static_cast<Id>(nodes.size() - results);
}

Graph trace(FunctionRef<void(std::span<const Traced>, Traced, std::span<Traced>)> function,
            ConstSpan x, double time, bool is_time_traced, std::size_t outputs) {
  if (x.size() > Graph::most_operations) throw Untraceable("has over 30 million values");
  std::vector<Traced> in;
  in.reserve(x.size());
  for (const double value : x)
    in.emplace_back(Symbol{value, Graph::id(Graph::Region::state, in.size())});
  std::vector<Traced> out(outputs);
  Recording own;
  own.graph.state_size = x.size();
  const auto stop = [outer = std::exchange(recording, &own)](Recording* /*own*/) {
    recording = outer;
  };
  const std::unique_ptr<Recording, decltype(stop)> guard(&own, stop);
  function(in, Traced(Symbol{time, is_time_traced ? Graph::id(Graph::Region::argument, 0) : no_id}),
           out);
  for (const Traced& output : out) own.graph.outputs.push_back(own.operand(output.value));
  if (own.objection != nullptr) throw Untraceable(own.objection);
  return std::move(own.graph);
}

}  // namespace dalab::ad
