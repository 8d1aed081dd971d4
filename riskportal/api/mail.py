"""A mail and what became of it, wherever the API shows one."""

from rest_framework import serializers

from riskportal.outbox.models import Mail, MailState, Outcome


class MailSerializer(serializers.ModelSerializer[Mail]):
    status = serializers.SerializerMethodField(
        help_text="pending, sent or refused. A cancelled one is refused: see `outcome`."
    )
    outcome = serializers.ChoiceField(Outcome.values)
    reason = serializers.CharField(
        help_text="Why it has not reached its recipient whole, or empty."
    )
    attachments = serializers.ListField(child=serializers.CharField(), source="attachment_names")
    left_out = serializers.ListField(
        child=serializers.CharField(), help_text="The files that were too large to go with it."
    )

    class Meta:
        model = Mail
        fields: tuple[str, ...] = (
            *("recipient", "status", "outcome", "reason", "attachments", "left_out"),
            *("message_id", "attempts", "sent_at", "last_error"),
        )

    def get_status(self, mail: Mail) -> str:
        return MailState.REFUSED if mail.state == MailState.CANCELLED else mail.state
