// Writes the loops as C++. The source has no constant's value and no text of the author's, so one
// compilation serves every setting of a parameter.
#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "kernels.hpp"
#include "operations.hpp"

namespace dalab::ad {
namespace {

// Up to this many statements, each run is written out with its own numbers, and needs no table.
constexpr std::size_t most_written_out = 1200;

constexpr std::string_view preamble = R"(struct Arguments {
  const double *x, *u, *v, *a;
  double *w, *y, *z;
  const double* k;
  const int* t;
  void (*call)(const Arguments*, int);
};
static inline double pick(bool condition, double a, double b) { return condition ? a : b; }
#define ARRAYS const double *__restrict x, const double *__restrict u, const double *__restrict v, \
  const double *__restrict a, double* w, double *__restrict y, double *__restrict z, const double *__restrict k
#define GIVEN all->x, all->u, all->v, all->a, all->w, all->y, all->z, all->k
)";

constexpr std::string_view array_names = "wkxuvayz";  // By region.

/// Where a kernel finds one of its slots.
struct Access {
  enum class Kind : std::uint8_t { by_base, uniform, varying } kind = Kind::by_base;
  std::size_t number = 0;   ///< Of its base, of its constant, or among the varying constants.
  std::int32_t offset = 0;  ///< From the base.
};

struct KernelPlan {
  std::vector<Access> accesses;
  std::vector<std::size_t> bases;  ///< The slots whose addresses each run gives.
  std::vector<std::size_t>
      varying;  ///< The slots whose constants differ from one expression to the next.
};

class CodeWriter {
 public:
  CodeWriter(const Expressions& expressions, const Loops& loops, std::span<const Vector> samples)
      : expressions_(expressions), loops_(loops), samples_(samples) {
    program_.source = preamble;
    program_.calls = expressions.calls;
    program_.work = expressions.work;
  }

  Program write() {
    double statements = 0;
    double in_loops = 0;
    double all = 0;
    for (const Kernel& kernel : loops_.kernels) {
      plans_.push_back(plan(kernel));
      const auto steps = static_cast<double>(expressions_.shapes[kernel.shape].steps.size());
      const bool is_dense = std::ranges::all_of(
          kernel.strides, [](std::int32_t stride) { return std::abs(stride) <= 1; });
      statements +=
          steps * static_cast<double>(kernel.runs.size()) * (kernel.strides.empty() ? 1 : 3);
      for (const Kernel::Run& run : kernel.runs) {
        all += steps * run.count;
        if (is_dense && run.count >= 8) in_loops += steps * run.count;
      }
    }
    statements <= most_written_out ? write_out() : write_by_table();
    program_.is_regular = statements <= most_written_out || in_loops >= 0.8 * all;
    return std::move(program_);
  }

 private:
  std::uint32_t place(std::size_t expression, std::size_t slot) const {
    return Graph::place(expressions_.slots_of(expressions_.all[expression])[slot]);
  }

  bool are_alike(std::uint32_t a, std::uint32_t b) const {
    const auto same_in = [&](const Vector& values) {
      return std::max(a, b) < values.size() &&
             std::bit_cast<std::uint64_t>(values[a]) == std::bit_cast<std::uint64_t>(values[b]);
    };
    return a == b || std::ranges::all_of(samples_, same_in);
  }

  bool take_as_uniform(const Kernel& kernel, std::size_t slot) {
    const std::uint32_t first = place(kernel.runs[0].first, slot);
    const std::size_t known = program_.alike.size();
    for (const Kernel::Run& run : kernel.runs) {
      for (std::size_t i = run.first; i < run.first + run.count; ++i) {
        if (!are_alike(first, place(i, slot))) return program_.alike.resize(known), false;
        if (samples_.size() > 1 && first != place(i, slot))
          program_.alike.push_back({first, place(i, slot)});
      }
    }
    program_.constants.push_back(first);
    return true;
  }

  KernelPlan plan(const Kernel& kernel) {
    const std::vector<Graph::Region>& regions = expressions_.shapes[kernel.shape].slots;
    KernelPlan own;
    for (std::size_t slot = 0; slot < regions.size(); ++slot) {
      if (regions[slot] == Graph::Region::constant) {
        const bool is_uniform = take_as_uniform(kernel, slot);
        if (!is_uniform) own.varying.push_back(slot);
        own.accesses.push_back({is_uniform ? Access::Kind::uniform : Access::Kind::varying,
                                (is_uniform ? program_.constants.size() : own.varying.size()) - 1});
        continue;
      }
      const auto offset = [&](const Kernel::Run& run, std::size_t base) {
        return static_cast<std::int32_t>(place(run.first, slot) - place(run.first, base));
      };
      const auto base = std::ranges::find_if(own.bases, [&](std::size_t other) {
        return std::ranges::all_of(kernel.runs, [&](const Kernel::Run& run) {
          return offset(run, other) == offset(kernel.runs[0], other);
        });
      });
      const auto number = static_cast<std::size_t>(base - own.bases.begin());
      if (base == own.bases.end()) own.bases.push_back(slot);
      own.accesses.push_back(
          {Access::Kind::by_base, number, offset(kernel.runs[0], own.bases[number])});
    }
    return own;
  }

  template <class... Values>
  void put(fmt::format_string<Values...> text, Values&&... values) {
    fmt::format_to(std::back_inserter(program_.source), text, std::forward<Values>(values)...);
  }

  /// For a run of `n` expressions, with the bases b0, b1 and so on, and its own constants at `c`.
  void write_run(std::size_t number) {
    const Kernel& kernel = loops_.kernels[number];
    const Shape& shape = expressions_.shapes[kernel.shape];
    const auto element = [&](std::size_t slot) {
      const auto& [kind, which, offset] = plans_[number].accesses[slot];
      if (kind == Access::Kind::uniform) return fmt::format("k{}", which);
      if (kind == Access::Kind::varying) return fmt::format("c[{}*n+i]", which);
      return fmt::format("{}[b{}{:+}{:+}*i]",
                         array_names[static_cast<std::size_t>(shape.slots[slot])], which, offset,
                         kernel.strides.empty() ? 0 : kernel.strides[slot]);
    };
    for (const Access& access : plans_[number].accesses) {
      if (access.kind == Access::Kind::uniform) put("const double k{0}=k[{0}];", access.number);
    }
    program_.source += kernel.strides.empty() ? "\n{const long i=0;\n"
                                              : "\n#pragma omp simd\nfor(long i=0;i<n;++i){\n";
    std::size_t slot = 0;
    for (std::size_t i = 0; i < shape.steps.size(); ++i) {
      const Shape::Step& step = shape.steps[i];
      const auto name = [](std::uint32_t earlier) { return fmt::format("v{}", earlier); };
      put("const double v{}={};\n", i,
          step.is_leaf ? element(++slot)
                       : fmt::format(fmt::runtime(c_expression(step.op)), name(step.a),
                                     name(step.b), name(step.c)));
    }
    put("{}=v{};}}\n", element(0), shape.steps.size() - 1);
  }

  void add_constants(std::size_t kernel, const Kernel::Run& run) {
    for (const std::size_t slot : plans_[kernel].varying) {
      for (std::size_t i = run.first; i < run.first + run.count; ++i)
        program_.constants.push_back(place(i, slot));
    }
  }

  std::span<const Kernel::Run> runs_of(const Loops::Batch& batch) const {
    return batch.runs == 0
               ? std::span<const Kernel::Run>()
               : std::span(loops_.kernels[batch.kernel].runs).subspan(batch.first_run, batch.runs);
  }

  void write_out() {
    put("static inline void whole(const Arguments* all, ARRAYS) {{\n");
    if (program_.calls.empty() && program_.work <= 512)
      put("double own[{}];w=own;\n", std::exchange(program_.work, 0) + 1);
    for (const Loops::Batch& batch : loops_.batches) {
      if (batch.runs == 0) put("all->call(all,{});\n", batch.kernel);
      for (const Kernel::Run& run : runs_of(batch)) {
        put("{{const double* c=k+{};const long n={}", program_.constants.size(), run.count);
        const std::vector<std::size_t>& bases = plans_[batch.kernel].bases;
        for (std::size_t i = 0; i < bases.size(); ++i)
          put(",b{}={}", i, place(run.first, bases[i]));
        put(";");
        write_run(batch.kernel);
        put("}}\n");
        add_constants(batch.kernel, run);
      }
    }
    put("}}\nextern \"C\" void run(const Arguments* all) {{ whole(all, GIVEN); }}\n");
  }

  // The table has the number of batches. Each then has its kernel, its number of runs, and for each
  // run its length, unless that is always 1, and its bases.
  void write_by_table() {
    std::string cases;
    put("struct Cursor {{ const int* t; const double* c; }};\n");
    for (std::size_t number = 0; number < loops_.kernels.size(); ++number) {
      put("__attribute__((noinline)) static Cursor kernel{}(ARRAYS, const int* t, const double* c, "
          "int runs) {{\n",
          number);
      put("for(;runs>0;--runs){{const long n={}",
          loops_.kernels[number].strides.empty() ? "1" : "*t++");
      for (std::size_t i = 0; i < plans_[number].bases.size(); ++i) put(",b{}=*t++", i);
      put(";");
      write_run(number);
      put("c+={}*n;}}\nreturn {{t,c}};\n}}\n", plans_[number].varying.size());
      cases += fmt::format("kernel{},", number);
    }
    put("static Cursor (*const kernels[])(ARRAYS, const int*, const double*, int) = {{{}}};\n",
        cases);
    put("extern \"C\" void run(const Arguments* all) {{\nCursor at{{all->t+1,all->k+{}}};\n"
        "for(int left=all->t[0];left>0;--left){{const int number=at.t[0],runs=at.t[1];at.t+=2;\n"
        "if(runs==0)all->call(all,number);else at=kernels[number](GIVEN,at.t,at.c,runs);}}\n}}\n",
        program_.constants.size());
    const auto add = [&](std::size_t value) {
      program_.table.push_back(static_cast<std::int32_t>(value));
    };
    add(loops_.batches.size());
    for (const Loops::Batch& batch : loops_.batches) {
      add(batch.kernel);
      add(batch.runs);
      for (const Kernel::Run& run : runs_of(batch)) {
        if (!loops_.kernels[batch.kernel].strides.empty()) add(run.count);
        for (const std::size_t slot : plans_[batch.kernel].bases) add(place(run.first, slot));
        add_constants(batch.kernel, run);
      }
    }
  }

  const Expressions& expressions_;
  const Loops& loops_;
  std::span<const Vector> samples_;

  std::vector<KernelPlan> plans_;
  Program program_;
};

}  // namespace

Program program_of(Graph graph, std::size_t split, std::span<const Vector> samples,
                   std::size_t most_steps) {
  Vector added(graph.constants.begin() + std::ssize(samples[0]), graph.constants.end());
  Expressions expressions = cut_into_expressions(std::move(graph), split, most_steps);
  const Loops loops = roll_into_loops(expressions);
  Program program = CodeWriter(expressions, loops, samples).write();
  program.added = std::move(added);
  return program;
}

}  // namespace dalab::ad
