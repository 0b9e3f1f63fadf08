"""The torch modules."""

from torch import Tensor, nn

_ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU, "sigmoid": nn.Sigmoid}
_CELLS: dict[str, type[nn.RNN | nn.LSTM | nn.GRU]] = {
    "elman": nn.RNN,
    "lstm": nn.LSTM,
    "gru": nn.GRU,
}


def feed_forward(
    inputs: int, units: int, layers: int, dropout: float, activation: str
) -> nn.Module:
    modules: list[nn.Module] = []
    for width in [inputs] + [units] * (layers - 1):
        modules += [nn.Linear(width, units), _ACTIVATIONS[activation](), nn.Dropout(dropout)]
    return nn.Sequential(*modules, nn.Linear(units, 1))


class LastState(nn.Module):
    """Runs through a sequence from a zero state, and reads the output off the last state."""

    def __init__(self, cell: str, inputs: int, units: int, layers: int, dropout: float) -> None:
        super().__init__()
        between = dropout if layers > 1 else 0.0
        self.cells = _CELLS[cell](inputs, units, layers, batch_first=True, dropout=between)
        self.output = nn.Sequential(nn.Dropout(dropout), nn.Linear(units, 1))

    def forward(self, sequences: Tensor) -> Tensor:
        outputs: Tensor = self.output(self.cells(sequences)[0][:, -1])
        return outputs
