// Every MPI call of dalab. MPI's default handler ends the job at a fault, so none is checked.
#include <mpi.h>

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

#include "mpi/transport.hpp"

namespace dalab::host {
namespace {

class Mpi final : public Transport {
 public:
  Mpi() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    if (provided < MPI_THREAD_FUNNELED) {
      MPI_Finalize();
      throw std::runtime_error(
          "this MPI allows no threads beside the one that calls it, and dalab needs them; use one "
          "that gives MPI_THREAD_FUNNELED");
    }
    MPI_Comm_size(MPI_COMM_WORLD, &count_);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, &local_count_);
    MPI_Comm_free(&machine);
  }

  ~Mpi() override { MPI_Finalize(); }

  std::size_t count() const override { return static_cast<std::size_t>(count_); }
  std::size_t rank() const override { return static_cast<std::size_t>(rank_); }
  std::size_t local_count() const override { return static_cast<std::size_t>(local_count_); }

  void exchange(std::span<const ConstSpan> outgoing, std::span<const Span> incoming) override {
    std::vector<MPI_Request> requests;
    for (int step = 1; step < count_; ++step) {
      const int from = (rank_ + count_ - step) % count_;
      const int to = (rank_ + step) % count_;
      in_pieces(incoming[static_cast<std::size_t>(from)], [&](double* values, int size) {
        MPI_Irecv(values, size, MPI_DOUBLE, from, exchange_tag, MPI_COMM_WORLD,
                  &requests.emplace_back());
      });
      in_pieces(outgoing[static_cast<std::size_t>(to)], [&](const double* values, int size) {
        MPI_Isend(values, size, MPI_DOUBLE, to, exchange_tag, MPI_COMM_WORLD,
                  &requests.emplace_back());
      });
    }
    std::ranges::copy(outgoing[rank()], incoming[rank()].begin());
    MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
  }

  double highest(double own) override {
    MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return own;
  }

  // A piece that is not full ends the message.
  void send(std::size_t to, Topic topic, ConstSpan values) override {
    for (std::size_t size = piece; size == piece; values = values.subspan(size)) {
      size = std::min(piece, values.size());
      MPI_Send(values.data(), static_cast<int>(size), MPI_DOUBLE, static_cast<int>(to),
               static_cast<int>(topic), MPI_COMM_WORLD);
    }
  }

  std::optional<Message> poll(Topic topic, std::optional<std::size_t> from) override {
    const int tag = static_cast<int>(topic);
    int has_come = 0;
    MPI_Status status{};
    MPI_Iprobe(from ? static_cast<int>(*from) : MPI_ANY_SOURCE, tag, MPI_COMM_WORLD, &has_come,
               &status);
    if (has_come == 0) return std::nullopt;
    const int source = status.MPI_SOURCE;
    Message message{static_cast<std::size_t>(source), {}};
    for (int size = piece; size == piece;) {
      MPI_Probe(source, tag, MPI_COMM_WORLD, &status);
      MPI_Get_count(&status, MPI_DOUBLE, &size);
      const std::size_t before = message.values.size();
      message.values.resize(before + static_cast<std::size_t>(size));
      MPI_Recv(message.values.data() + before, size, MPI_DOUBLE, source, tag, MPI_COMM_WORLD,
               MPI_STATUS_IGNORE);
    }
    return message;
  }

  [[noreturn]] void abort(int status) override {
    MPI_Abort(MPI_COMM_WORLD, status);
    std::_Exit(status);
  }

 private:
  static constexpr int exchange_tag = 100;
  static constexpr std::size_t piece = 1U << 24U;  // MPI counts in int.

  template <class T, class Transfer>
  static void in_pieces(std::span<T> values, Transfer transfer) {
    for (std::size_t first = 0; first < values.size(); first += piece)
      transfer(values.data() + first, static_cast<int>(std::min(piece, values.size() - first)));
  }

  int count_ = 0;
  int rank_ = 0;
  int local_count_ = 0;
};

}  // namespace
}  // namespace dalab::host

extern "C" DALAB_API dalab::host::Transport* dalab_join_ranks() { return new dalab::host::Mpi(); }
